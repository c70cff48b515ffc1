from tailrisk.teaching import projects
from tailrisk.teaching.items import find

some_q = torch.randn(50, 4).sort().values
some_gamma = torch.rand(50, 4)
mirrored = -find("08-lemma").right(-some_q.flip(1), some_gamma.flip(1)).flip(1)
says("The mirror gives the same", torch.allclose(mirrored, stack_lower_es(some_q, some_gamma)))
says("below 1%", near(ratio.mean(), 1, 0.01))
says(f"at least {lowest_es:g}")
says(f"about {faster_drivers:,.0f} drivers, and a place of {1 - faster_drivers / 1e6:.3f}")

tau = as_tensor(low_levels)
some_y = torch.randn(50)
h = tr.scores.continued_log(1)
library = tr.scores.fissler_ziegel(some_y, some_q, mirrored, tau, "lower", h=h) @ tau
says(
    "take the place of",
    near(lower_loss(some_y, some_q, mirrored, tau).item(), library.mean().item(), 1e-4),
)
says("The worst days have a *middling* wind forecast", es[1] < np.minimum(es[0], es[2]))

project = find("08-project")
_, held_out = project.data()
measure = project.targets[0].measure
ours = measure(held_out, np.stack(forecast_profit(held_out), axis=-1))
says("within 2% of the library's", ours < 1.02 * measure(held_out, projects._reference(project)))
