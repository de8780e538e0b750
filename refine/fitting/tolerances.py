"""Every tolerance of the minimiser, with its reason.

Distances are in standard deviations σ of the parameters, so that a distance d is a reduction of d²
in the statistic. Changes of the curve are lengths in standard deviations of the data.
"""

# Convergence

CONVERGED = 1e-3
"""The estimated distance to the minimum at which the cycles end."""
ONE_STEP_SHORT = 5e-3
"""The same on workers, once steps are seen to shrink tenfold. One more step is still taken."""
NEGLIGIBLE = 0.1
"""A distance that changes no conclusion."""
WORTH_A_MOVE = 1e-2
"""The final check moves the fit only by more than this, or it could go on for ever."""
FUTILE = 3e-4
"""A damped step of less than this is not worth a call."""
SMALLEST_SCATTER = 1e-12
"""Data that fit better than their sigmas are fitted down to this share of their variance."""
CREEPING = 1e-3
"""A cycle that achieves less of what the Gauss-Newton step predicts is held back by curvature."""
PATIENCE = 4
"""So many creeping cycles in a row call for the check. The number doubles if that was in vain."""
STANDSTILL = 0.01
"""A parameter that leaps while the statistic falls by less than this share has no optimum."""
DIGITS_EXACT, DIGITS_NUMERIC = 1e-11, 3e-7
"""How closely a minimum is found, as a share of each value or of its σ. The second gives six
digits; each further one would cost about half a Jacobian."""
MANY_POINTS = 100_000
"""With more, an exact Jacobian is dear too, and its factorisation is much of a cycle's time."""
USUAL_CONTRACTION = 0.1
"""The factor by which a Gauss-Newton step shrinks the distance, until that has been seen."""

# Step control

POOR, GOOD = 0.25, 0.75
"""The usual marks for the ratio of actual to predicted reduction (Moré 1978)."""
ACCEPTED = 1e-4
"""The least such ratio of a successful step, as in MINPACK."""
AS_PREDICTED = 0.01
"""A ratio this close to 1 shows that the damping was needless."""
RADIUS_SLACK = 1.05
"""A step may exceed the trust radius by this factor; the radius is a guess anyway."""
UNDAMPED = 1e-4
"""The scale of a linear parameter in the damping, which leaves it free but the matrix regular."""
OUTDATED_SCALE = 10
"""A coordinate whose effect has fallen by this factor may be held back by its old scale."""
LEAST_SCALE = 0.1
"""A change by its own size counts as this share of the whole step, however weak a parameter is."""
ACCELERATION_WORTH, ACCELERATION_LIMIT = 0.2, 0.75
"""Geodesic acceleration must recover this share of the shortfall, and change the step by at most
this share of its length (Transtrum and Sethna 2012)."""
SLOW = 0.3
"""A cycle that achieves less of what the Gauss-Newton step predicts may have the wrong scales."""
FIRST_STEP = 0.9
"""The first radius, as a share of the values. With 1, a lone rate would land on exactly 0."""
LEAP = 10
"""A step of so many times a value may carry it to where it has no effect, never to return."""
ANDERSON_WITHIN = 3.0
"""Within this distance the Jacobian changes so little that steps can be extrapolated."""
FAST_CONTRACTION = 0.01
"""Steps that shrink by this factor need no extrapolation."""
ANDERSON_RANK = 1e-6
"""Earlier steps that are more nearly dependent than this add only their noise."""
SECANT_STEPS = 8
"""The most steps that one numerical Jacobian serves."""
FEWEST_RENEWED = 3
"""With fewer numerical derivatives, workers keep to the secant steps of a serial fit."""

# Linear algebra and rounding

RANK = 1e-13
"""Singular values below this share of the largest are rounding, with a margin of some hundreds."""
WELL_CONDITIONED = 0.03
"""With no smaller singular value, JᵀJ gives R to twelve digits."""
ON_BOUND = 1e-13
"""A value that misses a bound by this share of its terms misses it by rounding."""
ZERO_COLUMN = 1e-280
"""Below this a column's reciprocal would overflow."""
SMALLEST_STATISTIC = 1e-250
"""Data whose squares are smaller leave no room for their residuals' squares."""
SAME_CURVE = 1e-12
"""Two processes may differ by this share of the curve, through the order of their sums."""
SAME_NUMBER = 1e-8
"""Two fits' values or statistics that agree to this share differ by rounding, grown over a fit."""
NULL_SHARE = 1e-7, 0.03
"""A quantity with a larger share in a null direction is not determined. The limit follows the
Jacobian's error, within these bounds."""

# Blocks

MANY_COORDINATES, MANY_SETS = 24, 4
"""With fewer, finding the blocks would cost about as much as it saves."""
PROBING_STEP = 1e-4
"""The share of a value by which it is moved to see which data sets respond. That shows in a curve
of six digits, and is too little to make a model fail."""

# Ties and constraints

RELATION_STEP = 1e-6
"""The share of a value by which a tie without exact derivatives is differenced, for ten digits."""
SAME_SLOPES = 1e-10
"""A constraint is linear if its exact slopes at different points agree to this share."""
ELIMINATED = 1e-12
"""A coefficient that elimination leaves at this share of its terms is 0."""
CONSTRAINT_MET = 1e-9
"""Constraints are typed with fewer digits than this, so a smaller mismatch is rounding."""
STAY_CLOSE = 1e-7
"""The weight that picks, of all starts that meet the constraints, the one nearest to the typed."""

# Finite differences

FORWARD_STEP = 2e-16**0.5
"""The share of a value at which rounding equals truncation: the root of the precision. It is no
round number, so that it shows if a model rounds its parameters."""
VISIBLE, AMPLE = 1e3, 1e7
"""A change of so many times the rounding noise gives a usable derivative, and a good one."""
STEP_SLACK = 30
"""A step within this factor of the best one is not taken again."""
STRAIGHT = 1e-3
"""A ratio of second to first difference that leaves a central difference six digits."""
FAIR, USABLE = 0.3, 1.7
"""Ratios at which noise leaves a derivative good to a tenth, and to a half."""
ONE_JUMP, PURE_NOISE = (1.7, 2.3), (2.6, 5.0)
"""The ratio is 2 across jumps of separate points, and 3.5 in noise without any slope."""
WIDE = 0.3
"""A stencil that changes the curve by this share of its features can gain nothing by growing."""
REVEALING = 1e-5
"""A change by this share of the features shows the last digit of a model that has only four."""
INCONSISTENT = 0.01
"""Forward differences that miss a further point by this share of their change are noise."""
MODEST_STEP, LARGEST_STEP = 3e-3, 0.25
"""Shares of a value. Beyond the first a step grows slowly, and the second is its limit: a
simulation may never finish with a parameter that is far too large."""
NOISE_MARGIN = 3
"""What is smaller than so many times the noise level may be noise."""
CONFINED = 1e-3
"""A coordinate with less than this share of its reach to a bound cannot follow the others."""
AXIS_ROUNDS = 4
"""Each round of differences along the axes gains about seven digits, so this covers all."""

# The final check

JOINT_MOVE = 2.0
"""The first test moves every parameter by so many σ, to see what lies just beyond its error bar."""
TOWARDS_ZERO, SHORT_OF_ZERO = 0.7, 0.9
"""The share of the way to 0 that a parameter goes if the model may have no value beyond: in the
first test, to which a pole at 0 would look like a cusp, and at most."""
LINEAR = 0.15
"""A curve that departs from its tangent by less than this over one σ leaves σ meaningful."""
CUBIC = 0.4
"""The share that higher orders may have in a smooth curve's odd departure from its tangent."""
BREAK_WITHIN, SMOOTH = 0.03, 0.1
"""Steps that a kink or a jump stops end this close to it. There a smooth curve departs from its
tangent by less than this share of its change."""
SUSPECT_RISE = 1.4
"""If the rise along an axis is off by this factor, its parameters are examined one by one."""
BENT = 0.5
"""A curve that leaves its tangent by this share of a move, and not in a way that other parameters
can make up for, has quite another Jacobian there."""
WRONG_RISE = 2.0
"""If a parameter's rise at one σ is off by this factor, an end of its interval is off by 40 %."""
SHARE_IN_AXIS = 0.3
"""A parameter that owes less of its σ to suspect axes owes them under a tenth of its variance."""
NEARLY_SINGULAR = 1e-3
"""A minimum with large residuals can lie where the Jacobian is singular, and is approached to
about this singular value."""
CLEAR_RISE = 10
"""A line search turns back after two points that are so far above its best: about three σ."""
NO_EFFECT = 0.01
"""A change of the curve that no data could tell from none."""
PLATEAU_EDGE = 1 / 16
"""The share of its width to which a plateau's ends are found."""
SYMMETRIC = 0.1
"""The share by which the two sides of a stationary point may differ."""
PARALLEL = 1e-4
"""The accuracy of the slope at a stationary point."""
LEAST_CURVATURE = 0.1
"""An observed curvature below this share of the expected one is not trusted to give σ."""
HESSIAN_STEP = 0.02
"""Second differences over this distance are accurate to a few parts in ten thousand."""
HESSIAN_SHARE = 1e-2
"""Along a weak axis, they move no parameter by more than this share of its size."""
EXPECTED_WILL_DO = 0.1
"""A curvature this close to the first-order one changes σ by 5 % at most."""
FULL_HESSIAN = 8
"""Among so many axes all mixed derivatives are measured, which takes 56 calls."""
TYPED_SIGMA = 0.05
"""A typed stencil whose σ is off by this share does not suit the curve."""
NOISE_WORTH_A_WARNING = 0.02
"""A model's noise that adds less than this share to σ gets only a note."""
FAR_FROM_ORIGIN = 10
"""An x that is so many times its range from 0 makes its powers nearly parallel."""
CANCELLATION, ROUNDING_IN_SIGMA = 1e3, 0.2
"""If terms that are so much larger than the curve leave it with errors of this share of the data's
σ, double precision cannot hold the problem."""

# Statistics

FEW_COUNTS = 5
"""The usual limit below which a count's own root is a poor estimate of its σ."""
EMPTY_BIN = 1e-3
"""The least variance given to an empty bin, as a share of the mean count."""
SERIAL_CORRELATION = 0.5
"""Neighbours correlated by this much make σ too small by a factor of 1.7."""
WRONG_SIGMA = 1.5
"""A σ that is off by this factor covers the truth in 50 % or 87 % of fits, instead of 68 %. The
sigmas of good measured spectra are often off by 1.3."""
UNEVEN_SIGMA = 1.2
"""Where weights are wrong, a σ that is too small by this factor counts: the values suffer too."""
UNEVEN_SCATTER, UNEVEN_CHANCE = 2.0, 1e-3
"""Scatter that changes by less does little to σ. The chance is that of one among several tests."""
OUTLIER, GROSS_OUTLIER = 6, 8
"""In standard deviations. Chance gives the first once in 500 million points. The second allows for
a scale that is uncertain."""
ISOLATED = 4
"""An outlier is so many times the scatter of its neighbours. A missed peak or a noisy stretch is
not."""
WEIGHTED_DOWN = 0.2
"""A point whose robust weight is less than this is reported. With the usual scale that is beyond
2 σ for Cauchy's loss and beyond 5 σ for the others."""
STEADY, NEARLY_STEADY = 5e-7, 5e-3
"""The rounds of a fit end when its calibration changes by less than the first share, so that a fit
from its own result repeats six digits. The second will do if the model has no such digits."""
SIGMAS_WORTH = 10
"""In degrees of freedom, against residuals that scatter less. A variance from fewer than ten is
too small by half in more than one fit of ten."""
SLOPE_STEP = 0.05
"""The share of its error in x over which the curve's slope is taken at a point."""
LEAST_SLOPE_STEP = 3e-14
"""But at least this share of x itself: a hundred times its rounding, which matters for a date."""
BIAS = 0.5
"""A value that is off by this distance is covered by its σ in 62 % of fits, instead of 68 %."""
X_ERRORS_MATTER = 1.05
"""Errors in x that would widen a σ by this factor must not be ignored in silence."""
PRIOR_CONFLICT = 4
"""A value that ends so many of its prior's σ from the mean does not do so by chance."""
STIFF = 0.01
"""The σ of a restraint that stands in for a constraint, as a share of the quantity's own σ. It
gives way by the square of this."""
GIVING_WAY, NO_NEARER = 0.04, 0.8
"""On a parabola such a restraint is missed by a hundredth of its σ. At the first share it is made
stiffer. If the second share of the miss then remains, the quantity cannot have that value."""
CHAIN_LENGTH = 50
"""In autocorrelation times. In a shorter chain that time is itself underestimated (Sokal 1997)."""
ENOUGH_DRAWS, WANTED_DRAWS = 1000, 25_000
"""So many independent draws give the 16 % and 84 % points to 0.05 σ, and to 0.01 σ."""
POOR_FIT = 1e-3
"""A confidence level that chance does not explain."""
PERFECT_FIT = 1e-9
"""Residuals below this share of the data follow the arithmetic, not a fault of the model."""
LINEAR_CLAIM, PRINTED_DIGITS = 1e-4, 2e-5
"""How closely a parameter with linear:yes must act linearly, and what a model that passes through
a text file may lose besides."""
INTERVAL_END = 2e-4
"""The share of its distance to which an interval's end is found."""
SAME_MINIMUM = 0.3
"""Two fits that end within this distance have found one minimum."""
SAME_STATISTIC, EXACT_FIT = 1e-9, 1e-10
"""Their statistics may differ by the first share through rounding, and by any amount if the
residuals of both are below the second share of the data."""
