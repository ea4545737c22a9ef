"""A linear loop of 9 sub-apertures and 5 actuators with a delay of 1.5 frames, as plain telemetry."""
import numpy as np
from astropy.io import fits

rng = np.random.default_rng(1)
IMAT = 5 * rng.normal(size=(18, 5))
OPEN = 0.2 * np.sin(np.outer(np.arange(200), rng.uniform(0.01, 0.05, 5))) @ IMAT.T + 0.02 * rng.normal(size=(200, 18))


def integrate(gain: float) -> dict[str, np.ndarray]:
    slopes, commands = OPEN.copy(), np.zeros((len(OPEN) + 2, 5))  # the last two rows are the zero past
    for t in range(len(OPEN)):
        slopes[t] += IMAT @ (commands[t - 1] + commands[t - 2]) / 2
        commands[t] = commands[t - 1] - gain * np.linalg.pinv(IMAT) @ slopes[t]
    return {"SLOPES": slopes.reshape(-1, 9, 2), "COMMANDS": commands[:-2]}


def write(path: str, planes: dict[str, np.ndarray], **cards: float | str) -> None:
    primary = fits.PrimaryHDU()
    primary.header.update(cards)
    fits.HDUList([primary, *(fits.ImageHDU(data, name=name) for name, data in planes.items())]).writeto(path)


def start() -> None:
    fits.writeto("imat.fits", IMAT)
    write("plain.fits", integrate(0.1), DELAY=1.5, FRAMERAT=500)
    write("undated.fits", integrate(0.1))
