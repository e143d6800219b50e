"""Figures from Taylor, Chang and Eguchi (2001), in the order of the six ZIPs."""

import numpy as np

ZIPS = ["91301", "91302", "91303", "91304", "91306", "91307"]
POLICIES = np.array([8479, 4623, 1661, 7113, 7084, 6293])  # Table 2-1
VALUE = np.array([1780, 1462, 202, 1147, 951, 1065]) * 1e6
SIZE = np.array([506, 448, 90, 397, 460, 490])  # Table 2-2
RATIO_2_2 = np.array([0.119, 0.160, 0.199, 0.142, 0.176, 0.184])
RATIO = np.array([0.119, 0.160, 0.200, 0.142, 0.176, 0.183])  # Table 2-5, which the later tables follow
COV_VALUE = np.array([0.507, 0.685, 0.465, 0.592, 0.361, 0.746])
COV_LOSS = np.array([0.689, 0.861, 0.841, 1.186, 0.602, 1.026])
PRIOR = 0.055
POSTERIOR = np.array([0.110, 0.133, 0.093, 0.121, 0.140, 0.145])  # Table 2-7
POSTERIOR_ERROR = np.array([0.0040, 0.0069, 0.0101, 0.0080, 0.0047, 0.0085])
FINAL = np.array([0.147, 0.190, 0.255, 0.188, 0.213, 0.194])  # Table 2-8

EXPOSURE = [
    {"zip": z, "policies": int(n), "insured_value": v, "deductible": 0.1}
    for z, n, v in zip(ZIPS, POLICIES, VALUE, strict=True)
]
SAMPLES = [
    {"sample_id": z, "zip": z, "size": int(n), "loss_ratio": r, "cov_loss": loss, "cov_value": value}
    for z, n, r, loss, value in zip(ZIPS, SIZE, RATIO, COV_LOSS, COV_VALUE, strict=True)
]
