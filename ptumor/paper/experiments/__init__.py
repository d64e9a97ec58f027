"""One file an experiment. Each defines EXPERIMENT; see ptumor.paper.experiment."""
