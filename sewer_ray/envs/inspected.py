"""`SewerInspectedPipe-v0`: the pipe environment with the counts hidden."""

from sewer_ray.envs.pipe import SewerPipeEnv, SewerPipeVectorEnv


class SewerInspectedPipeVectorEnv(SewerPipeVectorEnv):
    """`SewerInspectedPipeEnv` for many pipes."""

    surveys = True


class SewerInspectedPipeEnv(SewerPipeEnv):
    """One sewer pipe that is seen only when a survey is paid for, or when it is repaired.

    ## Description
    As `SewerPipe-v0`, but the counts are hidden. A failure announces itself.

    ## Actions
    0 waits, 1 maintains, 2 replaces. 3, 4 and 5 do the same and survey at the end of the step.
    Maintaining a pipe that was not just surveyed includes the price of a survey.

    ## Observations
    9 numbers: the age in years, the expected share of segments in each of the six states, the
    years since the pipe was last seen, and its chance of failing in the next step if left. They
    follow from the driving model, what was last seen, and no failure since. A failed pipe shows
    as all F.

    ## Rewards
    As `SewerPipe-v0`. `info` also has `survey_cost`, and with `reveal=True` the true `counts`.

    ## Start
    As `SewerPipe-v0`, with the pipe known by its age alone. Counts given in `options` count as
    just surveyed, without error.

    ## End
    Truncated after 101 decisions. It never terminates.

    ## Arguments
    As `SewerPipe-v0`, without `prognosis`. `inspection={"fixed": 100, "per_m": 3}` prices a survey.
    Its `missed` is the chance that a defect is read as sound, and `misgraded` the chance that one
    that is found is read a severity off. A repair then mends and bills what was read.
    """

    batch = SewerInspectedPipeVectorEnv
