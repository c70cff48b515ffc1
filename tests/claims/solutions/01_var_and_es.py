returns = np.array([3.0, -1, -8, 2, 5, -3, 4, 1])
says("two shorter ways", near(lower_es(returns, 0.3), [-my_es(-returns, 0.7), -11.4 / 2.4], 1e-9))
says(f"rises by {rise['ES']:.0f} million", rise["VaR"] == rise["tail median"] == 0)
says(f"{losses_needed:,.0f} losses, or {losses_needed / 200:.0f} years")
says("agrees", near([min(failures), max(failures)], p_range, 0.0005))


def deviation_rule(p):
    default = stats.bernoulli(p)
    return 100 * (default.mean() + 1.5 * default.std())


says(
    "That exceeds 100 when", deviation_rule(p_breaks - 1e-6) < 100 < deviation_rule(p_breaks + 1e-6)
)
says(f"asks for {deviation_rule(0.5):.0f} against")

says(f"Only {np.mean(payments > 0):.1%} of the members", my_var(payments, 0.95) == 0)
says(f"is {payments[payments > 0].mean():,.0f} dollars")
says(f"the 95% ES of {report['95% ES']:.0f}")
says("over a quarter of the estimate", 0.25 < es_standard_error / report["99% ES"] < 0.33)
says("about a quarter of their total", near(payments.max() / (30 * report["99% ES"]), 0.25, 0.02))
low = retentions <= report["99% VaR"]
says("and ES equals it", near(kept_es[low], retentions[low], 1e-9))
says("the curve flattens", np.diff(kept_es, 2) < 1e-6)
says(f"about {retention:,} dollars")
says("to about 270 dollars", near(kept_standard_error, 270, 20))
says("less than a third", kept_standard_error < es_standard_error / 3)

from tailrisk.teaching.items import find

others = np.maximum(find("01-project").data()[1].to_numpy() - 1000, 0)
others_es = my_es(np.minimum(others, retention), 0.99)
says("within one such standard error", near(others_es, 2000, kept_standard_error))
