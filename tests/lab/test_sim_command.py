"""`lorafast sim`."""

import csv
import signal
import sys

import pytest
from click.testing import CliRunner

import lorafast as lf
from lorafast import lab
from lorafast.cli import main


@pytest.fixture(autouse=True)
def _in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(main, ["sim", *line.split()])


def rows(name="rates.csv"):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def test_flags_give_the_numbers_of_the_python_interface():
    offsets = "--sto 0.25 --cfo -3k:5kHz --ppm -4 --crystal=-20:20 --freq 433M --drift 50 --rayleigh --sir 9"
    frames = "--sf 8 --cr 4/6 --length 9 --preamble 10 --detector paper --decoder paper --crc-trials 1"
    moving = "--doppler 10:40Hz --paths 0:0,5us:-7dB,2e-5:-9,100ns:-3 --rician 6"
    result = run(f"{offsets} {moving} {frames} --snr -9,-3 --frames 20 --seed 4 --csv rates.csv")
    air = lab.Air(
        sto_chips=0.25,
        cfo_hz=(-3e3, 5e3),
        clock_ppm=-4,
        crystal_ppm=(-20, 20),
        freq=433e6,
        drift_hz_s=50,
        rayleigh=True,
        sir_db=9,
        doppler_hz=(10, 40),
        paths=[(0, 0), (1e-7, -3), (5e-6, -7), (2e-5, -9)],
        rician_db=6,
    )
    link = lab.Link(
        lf.Phy(sf=8, cr="4/6", preamble=10), 9, air=air, detector="paper", decoder="paper", crc_trials=1
    )
    points = list(lab.sweep(link, [-9, -3], frames=20, seed=4))
    assert repr(lab.read_csv("rates.csv")) == repr({str(link): points})
    assert result.stdout.splitlines()[2].split()[:3] == ["-9.00", "20", str(points[0].found)]


def test_uncoded_rates_and_perfect_sync_go_to_csv_and_plot(tmp_path):
    pytest.importorskip("matplotlib")
    line = "--cr none --decoder paper --snr -11:-10:1 --frames 30 --perfect-sync --csv rates.csv --plot p.svg"
    assert run(line).exit_code == 0
    assert [(row["snr_db"], row["frames"]) for row in rows()] == [("-11.0", "30"), ("-10.0", "30")] * 2
    assert [float(row["ser"]) for row in rows()] == pytest.approx(lab.uncoded_ser([-11, -10] * 2, 7), rel=0.5)
    assert all(words in (tmp_path / "p.svg").read_text() for words in ("perfect sync", "Closed form"))


def test_a_plot_without_points_says_so_and_an_older_csv_is_kept(tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "rates.csv").write_text("older")
    result = run("--snr 10 --frames 2 --plot p.svg --csv rates.csv")
    assert (result.exit_code, len(rows()), (tmp_path / "rates.csv.1").read_text()) == (0, 1, "older")
    assert "p.svg has no point to draw: there were no errors" in result.output
    assert "rates.csv.1" in result.output
    assert "No point to draw" in (tmp_path / "p.svg").read_text()


@pytest.mark.slow
def test_paper_figure_has_its_curves_and_their_gaps(tmp_path):
    pytest.importorskip("matplotlib")
    result = run("--paper-figure --frames 12 --csv rates.csv --plot paper.png")
    curves = lab.read_csv("rates.csv")
    assert len(curves) == 7
    for points in curves.values():
        assert points[0].snr_db <= -13
        assert [point.ber < 1e-5 for point in points] == [False] * (len(points) - 1) + [True]
    gap = next(
        line for line in result.output.splitlines() if line.startswith("Uncoded") and "from perfect" in line
    )
    assert abs(float(gap.split(": ")[2].split()[0])) < 0.7
    assert (tmp_path / "paper.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("--cfo 5:1", 2, "LOW:HIGH"),
        ("--snr 0:-5:1", 2, "--snr"),
        ("--paths 0,5us", 2, "DELAY:DB"),
        ("--paths 0:0,5:-7", 2, "in seconds"),
        ("--frames 0", 2, "frames must be"),
        ("--length 256", 2, "length must be"),
        ("--threads 2 --cluster inproc://none", 2, "threads is for this machine"),
        ("--paper-figure --sf 9", 2, "by itself"),
        ("--plot rates.doc", 2, ".png"),
        ("--plot rates.csv", 2, "different files"),
        ("--plot absent/rates.png", 1, "absent"),
    ],
)
def test_bad_input_is_named_at_once_and_spares_an_older_csv(tmp_path, line, status, words):
    (tmp_path / "rates.csv").write_text("older")
    result = run(f"{line} --csv rates.csv")
    assert (result.exit_code, words in result.output) == (status, True)
    assert (tmp_path / "rates.csv").read_text() == "older"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_sigterm_leaves_whole_rows(command):
    sim = command("sim --snr 0:99:0.1 --frames 5 --csv rates.csv")
    shown = [sim.stdout.readline() for _ in range(4)]
    sim.terminate()
    assert (sim.communicate()[1], sim.returncode) == ("", 128 + signal.SIGTERM)
    [points] = lab.read_csv("rates.csv").values()
    assert len(shown) - 2 <= len(points) < 900


def test_a_full_disk_leaves_whole_rows(command):
    resource = pytest.importorskip("resource")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (700, 700))

    sim = command("sim --snr 0:99:1 --frames 1 --csv rates.csv", preexec_fn=small_disk)
    shown, said = sim.communicate()
    assert (sim.returncode, "rates.csv" in said, "Traceback" in said) == (1, True, False)
    [points] = lab.read_csv("rates.csv").values()
    assert len(points) == len(shown.splitlines()) - 2 > 0
