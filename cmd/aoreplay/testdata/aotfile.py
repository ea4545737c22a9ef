"""Writes AOT files of a small linear loop with astropy alone."""
import numpy as np
from astropy.io import fits

MASK = np.array([[0, 1, 1, 1], [1, 1, 0, 1], [1, 1, 1, 1], [0, 1, 0, 0]], bool)
SUBS, ACTUATORS, MODES, STROKE = int(MASK.sum()), 7, 5, 4e-6


def table(name: str, *rows: dict) -> fits.BinTableHDU:
    columns = []
    for key, first in rows[0].items():
        values = [row[key] for row in rows]
        if isinstance(first, str):
            columns.append(fits.Column(key, f"{max(1, *map(len, values))}A", array=values))
        elif np.ndim(first):
            columns.append(fits.Column(key, "PD()", array=[np.asarray(v, float) for v in values]))
        else:
            columns.append(fits.Column(key, "D", array=values))
    return fits.BinTableHDU.from_columns(columns, name="AOT_" + name)


def write(path: str, *, delay: float = 1.5, num: tuple = (0.3, 0.1), den: tuple = (1, -0.7, -0.25), stored_filter: tuple = (),
          feedback: int = -1, mirror: int = 1, relative: bool = False, shuffle: bool = True, modal: bool = False, stroke: float = STROKE,
          null: tuple = (), slope_rows: object = slice(None), command_rows: object = slice(None), loops: int = 1) -> float:
    """Returns the open-loop rms. The physical loop is the same whatever the numbering of its sub-apertures."""
    rng = np.random.default_rng(3)
    imat = rng.normal(size=(SUBS, 2, ACTUATORS)) * 2e6
    basis = rng.normal(size=(ACTUATORS, MODES)) if modal else np.eye(ACTUATORS)
    to_modes = -feedback * mirror * np.linalg.pinv(imat.reshape(-1, ACTUATORS) @ basis)
    gains = np.linspace(0.5, 1, MODES)[:, None] if modal else np.ones((1, 1))
    nums, dens = gains * num, np.c_[np.ones(len(gains)), gains * den[1:]]
    frames = 80
    disturbance = np.cumsum(rng.normal(size=(frames, SUBS, 2)), 0) * 0.05 + rng.normal(size=(SUBS, 2))
    slope_zero, command_zero = rng.normal(size=(SUBS, 2)) * 0.1, rng.normal(size=ACTUATORS) * 2e-8
    e, u, x = disturbance.copy(), np.zeros((frames + 9, len(to_modes))), np.zeros((frames + 9, len(to_modes)))  # zeros follow as the past
    whole, part = int(delay), delay % 1
    for t in range(frames):
        e[t] += mirror * imat @ basis @ ((1 - part) * x[t - whole] + part * x[t - whole - 1])
        u[t] = feedback * to_modes @ e[t].ravel()
        x[t] = sum(nums[:, i] * u[t - i] for i in range(len(num))) - sum(dens[:, j] * x[t - j] for j in range(1, len(den)))
        if not modal:
            x[t] = np.clip(x[t] + command_zero, -stroke, stroke) - command_zero
    number = rng.permutation(SUBS) if shuffle else np.arange(SUBS)
    order, mask = np.argsort(number), np.full(MASK.shape, -1, "i2")
    mask[MASK] = number
    planes = lambda a: np.swapaxes(a[..., order, :], -1, -2)
    images = dict(
        MEASUREMENTS=planes(e + (0 if relative else slope_zero))[slope_rows], REF_MEASUREMENTS=planes(slope_zero),
        COMMANDS=(x[:frames] @ basis.T + (0 if relative else command_zero))[command_rows], REF_COMMANDS=command_zero,
        INTERACTION_MATRIX=imat[order], TIME_FILTER_NUM=nums, TIME_FILTER_DEN=dens)
    images["MEASUREMENTS_TO_MODES" if modal else "CONTROL_MATRIX"] = planes(to_modes.reshape(-1, SUBS, 2))
    if modal:
        images["MODES_TO_COMMANDS"] = basis
    if stored_filter:
        images["TIME_FILTER_NUM"], images["TIME_FILTER_DEN"] = (np.array([f]) for f in stored_filter)
    hdus = {name: fits.ImageHDU(data.astype("f4"), name="MY " + name) for name, data in images.items()}
    hdus["SUBAPERTURE_MASK"] = fits.ImageHDU(mask, name="MY SUBAPERTURE_MASK")
    if slope_rows != command_rows:
        hdus["COMMANDS"].header["TIME_UID"] = "ROWREF<other time>"

    def row(uid: str, *references: str, **cells: object) -> dict:
        cells |= {name: f"INTREF<MY {name}>" if name in hdus else "" for name in references}
        empty = lambda value: "" if isinstance(value, str) else [] if np.ndim(value) else np.nan
        return dict(UID=uid) | {key: empty(value) if key in null else value for key, value in cells.items()}

    count = 500 + np.arange(frames)
    primary = fits.PrimaryHDU(header=fits.Header({"AOT-VERS": "2.0.0", "TIMESYS": "UTC", "AO-MODE": "SCAO"}))
    fits.HDUList([
        primary, *(hdu for name, hdu in hdus.items() if name not in null),
        table("TIME", *(row(uid, TIMESTAMPS=1.7e9 + count[rows] / 400, FRAME_NUMBERS=count[rows])
                        for uid, rows in (("time", slope_rows), ("other time", command_rows)))),
        table("TELESCOPES", row("t", TYPE="Main Telescope", ENCLOSING_D=2.0, OBSTRUCTION_D=0.3)),
        table("DETECTORS", row("d", PIXEL_SCALE=2e-6)),
        table("WAVEFRONT_SENSORS", row("s", "MEASUREMENTS", "REF_MEASUREMENTS", "SUBAPERTURE_MASK", WAVELENGTH=7e-7, DETECTOR_UID="ROWREF<d>")),
        table("WAVEFRONT_CORRECTORS", row("m", TYPE="Deformable Mirror", TELESCOPE_UID="ROWREF<t>")),
        table("WAVEFRONT_CORRECTORS_DM", row("m", ACTUATORS_X=np.cos(range(ACTUATORS)), ACTUATORS_Y=np.sin(range(ACTUATORS)) * 0.8, STROKE=stroke)),
        table("LOOPS", *(row(f"loop {i}", "COMMANDS", "REF_COMMANDS", "TIME_FILTER_NUM", "TIME_FILTER_DEN", COMMANDED_UID="ROWREF<m>",
                             TIME_UID="ROWREF<time>", STATUS="Closed", FRAMERATE=400.0, DELAY=delay) for i in range(loops))),
        table("LOOPS_CONTROL", *(row(f"loop {i}", "CONTROL_MATRIX", "INTERACTION_MATRIX", "MEASUREMENTS_TO_MODES", "MODES_TO_COMMANDS",
                                     INPUT_SENSOR_UID="ROWREF<s>") for i in range(loops))),
    ]).writeto(path)
    return float(np.sqrt(np.mean(disturbance**2)))
