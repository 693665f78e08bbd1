from sewer_ray.cli import options
from sewer_ray.cli.output import working


def run(
    experiment: options.ExperimentFile,
    out: options.Out = "runs/run",
    seed: options.OptionalSeed = None,
    runners: options.Runners = None,
    learners: options.Learners = None,
    gpus: options.Gpus = None,
    evaluators: options.Evaluators = None,
    overrides: options.Overrides = None,
    address: options.Address = None,
    as_json: options.Json = False,
) -> None:
    """Train an experiment's agents, score them beside the heuristics, and write a report."""
    from sewer_ray.cli.scores import emit_scores
    from sewer_ray.workflows.experiment.files import open_experiment

    resources = {"runners": runners, "learners": learners, "gpus": gpus, "evaluators": evaluators}
    setup = open_experiment(
        experiment, {"seed": seed, "resources": resources}, options.parse_settings(overrides)
    )
    from sewer_ray.workflows import run as running

    with working():
        results = running.run(setup, out, address)
    emit_scores(as_json, results)
