import sewer_ray
from sewer_ray.cli import options


def run(
    experiment: options.ExperimentFile,
    out: options.Out = "runs/run",
    seed: options.OptionalSeed = None,
    runners: options.Runners = None,
    learners: options.Learners = None,
    gpus: options.Gpus = None,
    evaluators: options.Evaluators = None,
    trust_code: options.TrustCode = False,
    overrides: options.Overrides = None,
    address: options.Address = None,
    as_json: options.Json = False,
) -> None:
    """Train an experiment's agents, score them beside the heuristics, and write a report."""
    from sewer_ray.cli.scores import emit_scores

    scores = sewer_ray.run(
        experiment,
        seed=seed,
        runners=runners,
        learners=learners,
        gpus=gpus,
        evaluators=evaluators,
        trust_code=trust_code,
        settings=options.parse_settings(overrides),
        out=out,
        address=address,
    )
    emit_scores(as_json, scores)
