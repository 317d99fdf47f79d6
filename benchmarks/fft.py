"""What the filterbank's own FFT saves: CPU time of `monitor replay` with it, and with a library's in its place.

rocket-fft is left out unless it is installed. The filterbanks take turns, and the best run of each counts.
"""

import argparse
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import material
import numpy as np
from material import MONITOR, run

from monitor.audio import synth
from monitor.audio.files import read_mono
from monitor.fingerprints import cochlear, filterbank
from monitor.jit import fast_kernel

RATE = 16_000
BLOCK = 64  # frames to a call of the library, so that they stay in the processor's cache


@fast_kernel
def _frame(samples, window, hop, frames):
    for n in range(len(frames)):
        part, row = samples[n * hop : n * hop + len(window)], frames[n]
        for i in range(len(window)):
            row[i] = part[i] * window[i]


@fast_kernel
def _sum_bands(spectra, starts, bins, weights, out, first):
    power, total = np.empty((spectra.shape[1], BLOCK), np.float32), np.empty(BLOCK, np.float32)
    for n in range(len(spectra)):
        for k in range(bins[-1] + 1):
            power[k, n] = spectra[n, k].real ** 2 + spectra[n, k].imag ** 2
    for band in range(len(starts) - 1):
        total[:] = 0
        for i in range(starts[band], starts[band + 1]):
            row, weight = power[bins[i]], weights[i]
            for n in range(len(spectra)):
                total[n] += row[n] * weight
        for n in range(len(spectra)):
            out[band, first + n] = 2 * np.sqrt(total[n])


@fast_kernel
def _rocket_rfft(frames):
    return np.fft.rfft(frames)


def use(library: str) -> None:
    """Put a library's FFT into the filterbank. Windows and bands are still done by kernels."""
    if library == "own":
        return
    if library == "scipy.fft":
        from scipy.fft import rfft
    else:
        import rocket_fft  # noqa: F401

        rfft = _rocket_rfft
    frames = np.zeros((BLOCK, filterbank.FFT_SIZE), np.float32)

    def amplitudes(samples, window, _, hop, starts, places, weights):
        count, bins = (len(samples) - len(window)) // hop + 1, places // filterbank.LANES
        out = np.empty((len(starts) - 1, count), np.float32)
        for first in range(0, count, BLOCK):
            block = frames[: min(BLOCK, count - first)]
            _frame(samples[first * hop :], window, hop, block)
            _sum_bands(rfft(block), starts, bins, weights, out, first)
        return out

    filterbank._amplitudes = amplitudes


def extraction(library: str, recording: str) -> None:
    """Print the CPU time of fingerprinting alone, once warm."""
    use(library)
    audio, extractor = read_mono(Path(recording), cochlear.RATE), cochlear.words(0.1)
    extractor.push(audio[:100_000])
    began = time.process_time()
    for at in range(0, len(audio), 65_536):
        extractor.push(audio[at : at + 65_536])
    print(time.process_time() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60, help="of audio")
    parser.add_argument("--repeats", type=int, default=5)
    material.add_argument(parser)
    args = parser.parse_args()
    libraries = ["own", "scipy.fft", *["rocket-fft"] * bool(find_spec("rocket_fft"))]
    python = [sys.executable, "-c"]
    prelude = f"import gc, sys; gc.set_threshold(100_000); sys.path.append({str(Path(__file__).parent)!r}); import fft"
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        folder, truth = material.prepared(args.material, work)
        audio = np.resize(read_mono(folder / truth["clean"]["file"], RATE), args.minutes * 60 * RATE)
        recording = synth.write_wav(work / "air.wav", audio)
        run(*MONITOR, "index", folder / "refs", "--index", work / "index")
        whole, alone, airings = {each: [] for each in libraries}, {each: [] for each in libraries}, {}
        for _ in range(args.repeats + 1):  # the first may compile
            for library in libraries:
                replay = f"{prelude}; fft.use({library!r}); import monitor.cli; monitor.cli.main()"
                done = run(*python, replay, "replay", recording, "--index", work / "index", "--json")
                whole[library].append(done.cpu_s)
                airings[library] = len(done.airings())
                alone[library].append(
                    float(run(*python, f"{prelude}; fft.extraction(*sys.argv[1:])", library, recording).output)
                )
    print("| FFT | Fingerprinting, CPU s | Whole replay, CPU s | Against our own | Airings |\n" + "| --- " * 5 + "|")
    for library in libraries:
        best = min(whole[library])
        ratio = best / min(whole["own"])
        print(f"| {library} | {min(alone[library]):.2f} | {best:.2f} | {ratio:.2f} | {airings[library]} |")


if __name__ == "__main__":
    main()
