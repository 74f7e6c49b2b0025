"""Sums over cells that have counters, or too many cells to list, in signed numbers that bound their own error.

`layout` gives each atom to an individual, a pair or a case. `tables` weighs the cells of one case, and `variants`
turns their counters' bounds into finite ones, with signs. A `CellSum` then fills the cells in `steps`, and weighs the
counted pairs by `rows` and `links`. `sums` has one for each case, and `counting` adds them up in as many digits as
they turn out to need.

It may import the rest of `lifting/`, but for `shattered`.
"""
