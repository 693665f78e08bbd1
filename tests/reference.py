"""Expected costs in euros on the paper's pipe, from an independent dynamic program."""

WEIBULL_EPISODE = {
    "rm": {0: 52158, 25: 143300, 50: 170172},
    "cbm": {0: 50774, 25: 112441, 50: 116372},
    "schm": {0: 46678, 25: 68950, 50: 147634},
}
LIFECYCLE = {
    "exponential": {"optimal": 133492, "rm": 133540, "cbm": 149193},
    "gompertz": {"optimal": 73948, "rm": 157162, "cbm": 95942},
    "weibull": {"optimal": 117210, "rm": 255062, "cbm": 164797},
}
STATE_PROBABILITIES = {
    ("exponential", 30): [0.481, 0.431, 0.068, 0.01, 0.005, 0.005],
    ("gompertz", 30): [0.495, 0.436, 0.054, 0.009, 0.004, 0.001],
    ("weibull", 30): [0.503, 0.425, 0.051, 0.012, 0.002, 0.007],
    ("exponential", 50): [0.298, 0.518, 0.147, 0.018, 0.01, 0.01],
    ("gompertz", 50): [0.288, 0.531, 0.146, 0.02, 0.012, 0.003],
    ("weibull", 50): [0.283, 0.533, 0.147, 0.019, 0.008, 0.009],
}
