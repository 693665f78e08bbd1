import numpy as np


def cautious(observations):
    return np.where(observations[:, 4] > 0, 1, 0)


def riskiest_first(observations):
    risk, years_unseen = observations[:, 8], observations[:, 7]
    action = np.select([observations[:, 0] >= 75, risk > 0.01, years_unseen >= 10], [2, 1, 3])
    return {"action": action, "priority": risk}
