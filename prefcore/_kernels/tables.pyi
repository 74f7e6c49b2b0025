from prefcore._kernels.magnitude import Magnitude
from prefcore._kernels.runs import Run
from prefcore._kernels.table_schedule import Schedule

def total_weight(schedule: Schedule, run: Run) -> Magnitude: ...
