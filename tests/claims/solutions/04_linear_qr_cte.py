says(f"= {two_groups['firm']:.3f}", near(errors, np.array([0.15, np.hypot(0.15, 0.9)]), 1e-9))
says(
    f"at {crossing_income:.0f} francs, well below the poorest household's {engel['income'].min():.0f}"
)

log_q = np.exp(X @ log_beta)
search = optimize.minimize_scalar(
    lambda k: tr.scores.fz0(y, log_q, k * log_q, 0.9).mean(), bounds=(1, 9)
)
says("Its slope is zero at", near(search.x, multiple, 1e-3))
linked = tr.QuantileRegression(0.9, link="log").fit(patients[covariates], y)
says(
    f"add {ten_years['dollars']:.0f} dollars, or {ten_years['percent']:.0f}%",
    near(log_beta[1] / linked.coef_[0], 1, 0.005),
)
says("a little over 400 dollars", 400 < 100 * ten_years["dollars"] / ten_years["percent"] < 430)
says("by about a tenth", near(by_people[2] / by_rows[2], 1.1, 0.02))
says("less than two standard errors", es_beta[2] < 2 * by_rows[2])

medical = tr.datasets.load_medical()
others = medical[medical["person"] % 2 == 1]
reference = tr.ShortfallRegression(0.9).fit(patients[covariates], y)
contenders = [
    forecast_tail(others),
    (reference.predict(others[covariates]), reference.predict_es(others[covariates])),
    (tr.value_at_risk(y, 0.9), tr.expected_shortfall(y, 0.9)),
]
ours, theirs, flat = [tr.scores.fz0(others["expense"], *pair, 0.9).mean() for pair in contenders]
says("within 0.02 of each other", near(ours, theirs, 0.02))
says("by about 0.2", near([flat - ours, flat - theirs], 0.2, 0.03))
says("does not win here", ours > theirs)
