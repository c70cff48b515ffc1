from tailrisk.teaching import projects
from tailrisk.teaching.items import find

motor = pd.DataFrame(np.ones((21, 3)), columns=["a", "b", "c"])
motor["region"] = [str(k) for k in range(21)]
motor["make"] = [str(k % 11) for k in range(21)]
counted = nn.Sequential(Body(motor), output_layer(np.zeros(5)))
says("That makes 1,741", sum(w.numel() for w in counted.parameters()) == weight_count == 1741)
says("the same for every outcome", near(before - after, saving, 1e-12))
round_trip = outward_head(as_tensor([outward_start(constant).tolist()]))
says("The median goes between their logarithms", near(round_trip.numpy()[0], constant, 1e-5))

project = find("07-project")
_, held_out = project.data()
measure = project.targets[0].measure
ours = measure(held_out, forecast_delays(held_out))
reference = measure(held_out, projects._reference(project))
naive = measure(held_out, projects._baseline(project))
says("within 1% of the library's loss", ours < 1.01 * reference)
says("less than a tenth", 0.9 * naive < min(ours, reference))
later = by_hour.loc["from noon"] - by_hour.loc["before noon"]
says("over half an hour higher", later[0.95] > 30 and abs(later[0.05]) < 4)
