"""Each model's cumulant as the textbooks print it, in NumPy, and prices found from that."""

import numpy as np
from scipy import integrate, special

EXAMPLES = {
    "Merton": {"vol": 0.17, "jump_rate": 0.7, "jump_mean": -0.15, "jump_vol": 0.2},
    "Kou": {"vol": 0.14, "jump_rate": 2.5, "up_probability": 0.3, "up_decay": 18, "down_decay": 8},
    "VarianceGamma": {"vol": 0.2, "nu": 0.25, "theta": -0.2},
    "NIG": {"alpha": 9, "beta": -4, "delta": 0.4},
    "CGMY": {"C": 0.5, "G": 4, "M": 9, "Y": 0.6, "vol": 0.1},
    "Heston": {"v0": 0.05, "kappa": 1.7, "theta": 0.08, "xi": 0.7, "rho": -0.65},
    "Bates": {"v0": 0.05, "kappa": 1.7, "theta": 0.08, "xi": 0.7, "rho": -0.65}
    | {"jump_rate": 0.7, "jump_mean": -0.15, "jump_vol": 0.2},
}


def merton(z, vol, jump_rate, jump_mean, jump_vol):
    return (vol * z) ** 2 / 2 + jump_rate * (np.exp(jump_mean * z + (jump_vol * z) ** 2 / 2) - 1)


def kou(z, vol, jump_rate, up_probability, up_decay, down_decay):
    up, down = up_decay / (up_decay - z), down_decay / (down_decay + z)
    return (vol * z) ** 2 / 2 + jump_rate * (up_probability * (up - down) + down - 1)


def variance_gamma(z, vol, nu, theta):
    return -np.log(1 - theta * nu * z - nu * (vol * z) ** 2 / 2) / nu


def nig(z, alpha, beta, delta):
    return delta * (np.sqrt(alpha**2 - beta**2) - np.sqrt(alpha**2 - (beta + z) ** 2))


def cgmy(z, C, G, M, Y, vol):
    return C * special.gamma(-Y) * ((M - z) ** Y - M**Y + (G + z) ** Y - G**Y) + (vol * z) ** 2 / 2


EXPONENTS = {
    "Merton": merton,
    "Kou": kou,
    "VarianceGamma": variance_gamma,
    "NIG": nig,
    "CGMY": cgmy,
}


def cumulant(name, z, time, **parameters):
    if name in EXPONENTS:
        return time * (EXPONENTS[name](z, **parameters) - z * EXPONENTS[name](1, **parameters))
    v0, kappa, theta, xi, rho = (parameters.pop(field) for field in EXAMPLES["Heston"])
    b = kappa - rho * xi * z
    d = np.sqrt(b**2 - xi**2 * z * (z - 1))
    g, decay = (b - d) / (b + d), np.exp(-d * time)
    level = kappa * theta * ((b - d) * time - 2 * np.log((1 - g * decay) / (1 - g)))
    jumps = cumulant("Merton", z, time, vol=0, **parameters) if parameters else 0
    return (level + v0 * (b - d) * (1 - decay) / (1 - g * decay)) / xi**2 + jumps


def lewis(log_transform, forward, strike, reach=400):
    """An undiscounted call, by the trapezoidal rule: its error is e^(-pi / step)."""
    u = np.arange(0, reach, 0.1)[:, None]
    waves = np.exp(1j * u * np.log(forward / strike) + log_transform(0.5 + 1j * u))
    integral = integrate.trapezoid(waves.real / (u**2 + 0.25), dx=0.1, axis=0)
    return forward - np.sqrt(forward * strike) / np.pi * integral


def black(forward, strike, variance):
    """An undiscounted call, the chance that it is exercised, and the density of ln S at ln K."""
    spread = np.sqrt(variance)
    d = np.log(forward / strike) / spread - spread / 2
    call = forward * special.ndtr(d + spread) - strike * special.ndtr(d)
    return np.array([call, special.ndtr(d), np.exp(-(d**2) / 2) / (spread * np.sqrt(2 * np.pi))])
