"""In what order did an outage unfold? Some precedences are certain, and logs hint at others."""

import prefcore as pc

model = pc.OrderingModel.from_poset(
    [
        ("deploy", "cache_flush"),
        ("cache_flush", "slow_queries"),
        ("disk_full", "replica_lag"),
        ("replica_lag", "failover"),
        ("slow_queries", "alert"),
        ("failover", "alert"),
    ]
)
# Two hosts' clocks disagree, so each of these is right four times in five.
model.add("disk_full > cache_flush", factor=4)
model.add("slow_queries > failover", factor=4)

started_it = "deploy > x for x in elements"
print(f"The deploy came first: {model.probability(started_it):.3f}")
print(f"... if the lag preceded the flush: {model.probability(started_it, 'replica_lag > cache_flush'):.3f}")
print(model.explain(started_it))
