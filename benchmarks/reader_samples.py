"""A file of each format, for the benchmarks of the readers. The tests' own writers make them."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import savemat

Counts = NDArray[Any]


def _csv(path: Path, samples: Counts) -> None:
    rows = np.arange(len(samples))
    headings = ",".join(f"EMG {n} (uV)" for n in range(samples.shape[1]))
    header = f"Sampling rate: 2048 Hz\nSample,Time (s),{headings}"
    formats = ["%d", "%.6f"] + ["%d"] * samples.shape[1]
    np.savetxt(path, np.column_stack((rows, rows / 2048, samples)), formats, ",", header=header)


def writers() -> dict[str, Callable[[Path, Counts], object]]:
    """By the name of the file. EDF needs a multiple of 100 samples, and Intan one of 128."""
    support, lab = import_module("tests.support.files"), import_module("tests.support.laboratory")

    def variables(samples: Counts) -> dict[str, Any]:
        return {"signal": {"data": samples.T, "fsamp": 2048, "muscle": support.cell("a", "b")}, "unit": "uV"}

    def cells(samples: Counts) -> dict[str, Any]:
        return {"SIG": support.cell(*samples.T), "fsamp": 2048, "IED": 8, "ref_signal": samples[:, 0]}

    return {
        "a.npy": np.save,
        "a.edf": support.write_edf,
        "a.poly5": lambda path, samples: support.write_poly5(path, samples, ["E"] * samples.shape[1]),
        "a.otb+": support.write_otb_plus,
        "a.otb4": lambda path, samples: support.write_otb4(
            path, [support.otb4_track(samples.shape[1])], {"a.sig": samples.astype("<i2").tobytes()}
        ),
        "a.csv": _csv,
        "v7.mat": lambda path, samples: savemat(path, variables(samples), do_compression=True),
        "v6_cells.mat": lambda path, samples: savemat(path, cells(samples)),
        "v7.3.mat": lambda path, samples: support.write_mat_7_3(path, variables(samples)),
        "v7.3_cells.mat": lambda path, samples: support.write_mat_7_3(path, cells(samples)),
        "a.xdf": support.write_xdf,
        "a.xdfz": support.write_xdf,
        "a.lvm": lambda path, samples: support.write_lvm(path, samples * 1e-6),
        "a.rhd": support.write_rhd,
        "a.hea": support.write_wfdb,
        "labchart.txt": lab.write_labchart_text,
        "labchart.mat": lab.write_labchart_mat,
        "biopac.txt": lab.write_biopac_text,
        "biopac.mat": lab.write_biopac_mat,
        "a.acq": lab.write_acq,
        "packed.acq": partial(lab.write_acq, compressed=True),
        "a.smr": lambda path, samples: lab.write_smr(path, samples, block_rows=len(samples) // 50),
        "spike2.mat": lambda path, samples: savemat(path, lab.spike2_variables(samples)),
        "spike2_v7.3.mat": lambda path, samples: support.write_mat_7_3(path, lab.spike2_variables(samples)),
        "vicon.csv": lab.write_vicon,
        "a.c3d": lambda path, samples: lab.write_c3d(path, samples[: len(samples) // 10 * 10]),
        "discover.csv": lab.write_discover,
        "delsys.mat": lambda path, samples: savemat(path, lab.delsys_variables(samples)),
    }
