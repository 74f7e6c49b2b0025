"""Branch and bound over allocations. The events are placed one at a time, and each slot by slot, likeliest first.

More evidence can only be less likely, so a part bounds all its completions. It bounds them harder by its likeliest
next members, and by how likely a member can ever be.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from prefcore.origins.allocations import Leaders, Slot
from prefcore.origins.parts import Part, Task


class _Node(NamedTuple):
    part: Part
    closed: tuple[Slot, ...]  # that give the part's next event no more members


class Branching:
    """It can be stopped between nodes, and run again."""

    def __init__(self, task: Task, leaders: Leaders) -> None:
        self._leaders = leaders
        self._stack = [iter([_Node(task.empty, ())])]

    def run(self, most_nodes: float = math.inf) -> bool:
        """Whether the leaders are now proven. Raises OutOfTime, after which it cannot be run again."""
        while self._stack and most_nodes > 0:
            most_nodes -= 1
            if (node := next(self._stack[-1], None)) is None:
                self._stack.pop()
            elif (event := node.part.next_event) is None:
                self._leaders.offer(node.part.log_probability, node.part.allocation)
            elif node.part.log_probability > self._leaders.bar:
                self._stack.append(self._children(node, event))
        return not self._stack

    def _children(self, node: _Node, event: int) -> Iterator[_Node]:
        part, closed = node
        missing = part.missing[event]
        others = [part.outlook(other, part.rooms(other)) for other in range(len(part.missing)) if other != event]
        at_any_turn = sum(ceiling for ceiling, _ in others)
        if at_any_turn == -math.inf:
            return
        saving = min((if_next - ceiling for ceiling, if_next in others), default=0)
        rooms = part.rooms(event)
        rooms[[number for number in map(part.number_of, closed) if number is not None]] = 0
        for number in part.ranked(event, rooms).tolist():
            ceiling, if_next = part.outlook(event, rooms)
            bound = part.log_probability + at_any_turn + min(if_next, ceiling + saving)
            slot = part.slot(number)
            room = int(rooms[number])
            rooms[number] = 0
            closed = (*closed, slot)
            for share in range(min(room, missing), max(missing - int(rooms.sum()), 1) - 1, -1):
                if bound <= self._leaders.bar:
                    return
                yield _Node(part.changed(event, {slot: share}), closed if share < missing else ())
            if bound <= self._leaders.bar:
                return
