says("from $-2.5$ to $-3.5$", near(reading, [-2.5, -3.5, 7], [1e-9, 1e-9, 0.5]))
says("fails too", list(verdicts.values()) == [False, True, True])
