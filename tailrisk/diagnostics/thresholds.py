"""Every threshold of the diagnostics, with its reason. `benchmarks/stress.py` tests them."""

# Thin tails
# The mean of five exponential excesses already has a standard error of 45%.
TAIL_POINTS = 5
# With m tail points for each coefficient, a fitted quantile is exceeded on new data about
# 1 + 1 / (2 m) times as often as it should be. Three points keep that excess below a fifth.
POINTS_PER_COEFFICIENT = 3
# A 95% interval for ES covers 80% of the time with 50 clusters, of which about a quarter reach the
# tail, and 90% with four times as many. See benchmarks/inference.py.
TAIL_CLUSTERS = 30
# If a loss rests on a smaller share of the rows, its errors are over three times as large as needed.
DECIDING_SHARE = 0.1

# Censoring
# A network only approaches a limit. It has reached one within this share of the way from the median.
NEAR_LIMIT = 0.1
# Groups without a limit have few values exactly at it: at most this multiple of the others' share.
AT_OTHERS_LIMIT = 0.2

# Heavy tails, by their Pareto shape
# The variance is infinite from a shape of 0.5 on. The margin allows for the estimate's noise.
SHAPE_WITHOUT_VARIANCE = 0.4
# Beyond this shape, most samples of a usual size underestimate their ES by about a fifth.
SHAPE_WITHOUT_RELIABLE_ES = 0.6

# Gross errors
# Even a Pareto tail of shape 0.5 has a tenfold gap below its largest value in only 1% of samples.
GROSS_GAP = 10
# More rows than this share beyond a gap are a class of their own, not errors.
GROSS_SHARE = 0.05

# Misfit
# A fit has up to some hundreds of bands of rows, and each is a test. Together they should raise a
# false alarm in no more than 1% of fits.
BAND_PVALUE = 1e-4
PVALUE_OF_ALL_BANDS = 0.01
# In a large sample even a small error is significant. It is worth a warning if the VaR is exceeded
# a quarter too often, and still too often when it is a quarter further out: it was a fifth too low.
WIDENING = 0.25
# An ES must be below this share of what the data imply, and by so many standard errors.
LOWEST_ES_RATIO = 0.85
ES_STANDARD_ERRORS = 2
# In that total no risk counts for more than so many typical ones, or a few large ones would decide it.
TIMES_TYPICAL = 3
# A fit may be so many times the VaR of the smallest risks. A true ES is five times its VaR only from
# a Pareto shape of 0.8 on.
TIMES_VAR = 2
TIMES_VAR_FOR_ES = 5
# Sound lines can cross zero, or each other, at the edge of the data: in this share of the rows.
EDGE_SHARE = 0.01

# Pareto tails
# With fewer excesses, the standard error of the shape is above 0.2.
PARETO_EXCESSES = 30
# A fitted quantile may lie this far outside the sample's interval, as a share of its size.
PARETO_MISFIT = 0.1
# A gap that a fitted tail would show more often than this is no sign of an error.
GAP_PVALUE = 0.01
# With more of the excesses on the first step of rounded data, half a step matters.
COARSE_SHARE = 0.1
# A VaR that rests on zero shows in the safest rows, which exceed it too seldom for its level.
SAFEST_SHARE = 0.2
LEAST_EXCEEDED = 0.75
ZERO_PVALUE = 0.001
# A fitted ES can touch its VaR at the edge of the data, but not in more of the rows than this.
FLOOR_SHARE = 0.05
# A kind of row with a heavier tail is worth a warning if its own ES is so many times the shared one.
UNLIKE_ES_RATIO = 1.2

# Series
# With more days than this share at one value, the recursion has too little news to follow.
STALE_SHARE = 0.5
# Overlapping sums of k values have an autocorrelation of 1 - 1 / k, so of at least 0.5. Their
# changes have one of -0.5 at lag k, and none at other lags. The margin allows for noise.
OVERLAP_CORRELATION = 0.3
# In a short series, chance alone gives such a value at one of the many lags.
OVERLAP_STANDARD_ERRORS = 5
# Keeping quantiles in order over a whole box is costly if it adds this share to the loss, and so
# many days' loss for each input. By chance it adds less than one day's.
COSTLY_SHARE = 0.01
COSTLY_DAYS = 3

# Forecasts and new rows
# Nearer to the centre than this tail probability, a quantile of returns may well change its sign.
SIGN_SHARE = 0.1
# A quantile with a higher rank correlation with y follows the level of y, and not its spread.
TRACKING = 0.3
# No sound forecast is so many times as far out as anything that the model has seen.
RUNAWAY = 3
# A series that varies twice as much for a year has left its fit behind. Weak evidence of too many
# exceedances is then enough.
NEW_SPREAD = 2
NEW_SPREAD_DAYS = 250
NEW_SPREAD_PVALUE = 0.05
# A value that is outside the training range by less than this share of it is at its edge.
RANGE_MARGIN = 0.02
