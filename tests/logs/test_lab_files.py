"""Simulink, MATLAB v7.3, NumPy, OpenSim and ROS. Where a library writes the format, it makes the file."""

import pickle
import sqlite3
import sys
from contextlib import closing

import h5py
import hdf5storage
import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy.io import savemat

from fesgen.errors import FesgenError
from fesgen.logs.reading import read_log

TIME, DEGREES = np.arange(6) / 10, np.array([0, 90, 180, 270, 0, 90.0])
WIDTHS = np.column_stack([100 + np.arange(6), 200 + np.arange(6), np.zeros(6)])
MATRIX = {"pulse_width_us": ["right_quadriceps", "L Ham", "-"]}


def assert_is_the_ride(log, began=0):
    assert log.values["time"] - began == pytest.approx(TIME, abs=1e-6)
    assert np.degrees(log.values["crank_angle"]) == pytest.approx(DEGREES)
    found = {name: own["pulse_width"].tolist() for name, own in log.pulses.items()}
    assert found == {"right_quadriceps": WIDTHS[:, 0].tolist(), "left_hamstrings": WIDTHS[:, 1].tolist()}


def save_v73(path, variables):
    hdf5storage.savemat(str(path), variables, format="7.3", store_python_metadata=False)


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


@pytest.mark.parametrize("save", [savemat, save_v73, save_hdf5, save_npz])
@pytest.mark.parametrize("widths", [WIDTHS, WIDTHS.T], ids=["columns", "rows"])
def test_a_matrix_is_named_until_its_columns_are(tmp_path, save, widths):
    save(
        path := tmp_path / "a.mat",
        {"time_s": TIME, "angle_deg": DEGREES, "pulse_width_us": widths, "gains": np.ones(4)},
    )
    notes = " ".join(read_log(path).notes)
    assert "name its 3 columns in their order: --matrix pulse_width_us=right_gluteals," in notes and "gains" in notes
    assert_is_the_ride(read_log(path, matrices=MATRIX))
    with pytest.raises(FesgenError, match="gives 2 names.* has 3 columns"):
        read_log(path, matrices={"pulse_width_us": ["a", "b"]})
    with pytest.raises(FesgenError, match="no matrix 'pulse_width'.*Did you mean pulse_width_us"):
        read_log(path, matrices={"pulse_width": ["a", "b", "c"]})


@pytest.mark.parametrize("delimiter", [None, ",", " ", "\t"])
def test_a_file_that_is_one_bare_matrix(tmp_path, delimiter):
    path, matrix = tmp_path / "a.npy", np.column_stack([TIME, DEGREES, WIDTHS])
    np.savetxt(path, matrix, delimiter=delimiter) if delimiter else np.save(path, matrix)
    with pytest.raises(FesgenError, match="its 5 columns.*--matrix time_s,angle_deg"):
        read_log(path)
    assert_is_the_ride(read_log(path, matrices={"": ["time_s", "angle_deg", "R Quad PW (us)", "L Ham PW (us)", "-"]}))


def structure(time, values, label=""):
    return {
        "time": time[:, None],
        "signals": {"values": values.reshape(len(values), -1), "label": label},
        "blockName": "b",
    }


@pytest.mark.parametrize("save", [savemat, save_v73])
@pytest.mark.parametrize("with_time", [True, False])
def test_simulinks_structures(tmp_path, save, with_time):
    time = TIME if with_time else TIME[:0]
    variables = {
        "simout": structure(time, DEGREES, "angle_deg"),
        "pulse_width_us": structure(time, WIDTHS),
        "tout": TIME,
    }
    save(tmp_path / "a.mat", variables | {"aux": structure(time, TIME)})
    log = read_log(tmp_path / "a.mat", matrices=MATRIX)
    assert_is_the_ride(log)
    assert "'aux'" in " ".join(log.notes)


def test_a_scope_with_several_signals(tmp_path):
    signals = np.array([(DEGREES, "theta"), (WIDTHS[:, 0], "")], dtype=[("values", object), ("label", object)])
    savemat(tmp_path / "a.mat", {"scope": {"time": TIME, "signals": signals}})
    log = read_log(tmp_path / "a.mat", columns={"crank_angle": "[deg]", "left_gluteals": "scope/2 [us]"})
    assert log.values["crank_angle"] == pytest.approx(np.radians(DEGREES))
    assert log.pulses["left_gluteals"]["pulse_width"].tolist() == WIDTHS[:, 0].tolist()


def test_signals_on_different_clocks_are_aligned(tmp_path):
    signals = {
        "angle_deg": structure(np.array([0, 1, 2.0]), np.array([350, 10, 30.0])),
        "right_quadriceps_pw_us": structure(np.array([0.5, 1.5]), np.array([200, 0.0])),
        "crank_torque_nm": structure(np.array([-1, 3.0]), np.array([0, 8.0])),
    }
    savemat(tmp_path / "a.mat", signals)
    log = read_log(tmp_path / "a.mat")
    assert log.values["time"].tolist() == [0, 0.5, 1, 1.5, 2, 3]
    assert np.degrees(log.values["crank_angle"]) == pytest.approx([350, 350, 10, 10, 30, 30])
    assert log.pulses["right_quadriceps"]["pulse_width"].tolist() == [0, 200, 200, 0, 0, 0]
    assert log.values["crank_torque"].tolist() == [2, 3, 4, 5, 6, 8]
    assert "different clocks" in log.notes[0] and "Left out 1 of 7 rows" in log.notes[1]


def test_a_number_that_is_no_pulse_width_gets_advice_that_works(tmp_path):
    savemat(tmp_path / "a.mat", {"time_s": TIME, "angle_deg": DEGREES, "Pw": -5.0})
    with pytest.raises(FesgenError, match="--column pulse_width=none") as refusal:
        read_log(tmp_path / "a.mat")
    assert "[us]" not in str(refusal.value)
    assert read_log(tmp_path / "a.mat", columns={"pulse_width": "none"}).notes == ["Columns not used: 'Pw'."]


def test_nothing_numeric_is_dropped_without_a_note(tmp_path):
    others = {
        "cube": np.ones((2, 3, 4)),
        "inner": {"x": np.ones(3)},
        "encoder_count": TIME,
        "wave": TIME * 1j,
        "gain": 3,
    }
    savemat(tmp_path / "a.mat", {"time_s": TIME, "angle_deg": DEGREES} | others)
    notes = " ".join(read_log(tmp_path / "a.mat").notes)
    assert [name for name in others if name not in notes] == []


@pytest.mark.parametrize(("setting", "factor"), [("inDegrees=yes", 1), ("inDegrees = no", np.pi / 180)])
@pytest.mark.parametrize("name", ["crank_angle", "/jointset/crank/crank_angle/value"])
def test_opensim_gives_its_own_units(tmp_path, setting, factor, name):
    rows = "".join(f"\t  {t:.4f}\t {factor * angle:.12f}\t1\t\r\n" for t, angle in zip(TIME, DEGREES, strict=True))
    (tmp_path / "a.mot").write_text(
        f"Coordinates\nnRows=6\n{setting}\n\nUnits are S.I. (time, angle)\nendheader\ntime\t{name}\tknee\n{rows}"
    )
    log = read_log(tmp_path / "a.mot")
    assert np.degrees(log.values["crank_angle"]) == pytest.approx(DEGREES) and log.values["time"] == pytest.approx(TIME)
    assert log.notes == ["Columns not used: 'knee'."]


def test_opensim_without_that_setting_has_no_unit(tmp_path):
    (tmp_path / "a.sto").write_text("a\nendheader\ntime\tcrank_angle\n0\t1\n")
    with pytest.raises(FesgenError, match="no unit is given"):
        read_log(tmp_path / "a.sto")


EPOCH = 1_600_000_000
BAG_OPTIONS = {"columns": {"crank_angle": "[deg]"}, "matrices": {"/stim/pulse_width_us": MATRIX["pulse_width_us"]}}
RULE = "=" * 80


def write_bag(path, kind, others=()):
    store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)
    number, numbers, layout = (
        store.types[f"std_msgs/msg/{name}"] for name in ("Float64", "Int32MultiArray", "MultiArrayLayout")
    )
    storage = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
    serialise = store.serialize_ros1 if kind == "ros1" else store.serialize_cdr
    with rosbag1.Writer(path) if kind == "ros1" else rosbag2.Writer(path, version=9, storage_plugin=storage) as bag:
        topics = {
            "/trike/angle": [number(angle) for angle in DEGREES],
            "/stim/pulse_width_us": [numbers(layout([], 0), row.astype(np.int32)) for row in WIDTHS],
            "/trike/speed": [number(1.0)] * 6,
            "/camera": [numbers(layout([], 0), np.zeros(5000, dtype=np.int32))] * 6,
        }
        for topic, name, definition in others:
            connection = bag.add_connection(topic, name, msgdef=definition, rihs01="RIHS01_" + "0" * 64)
            bag.write(connection, EPOCH * 10**9, b"\0\1\0\0" + bytes(8))
        for topic, messages in topics.items():
            connection = bag.add_connection(topic, messages[0].__msgtype__, typestore=store)
            for tenth, message in enumerate(messages):
                bag.write(connection, EPOCH * 10**9 + tenth * 10**8, serialise(message, message.__msgtype__))
    return path


@pytest.mark.parametrize("kind", ["ros1", "sqlite", "mcap"])
def test_ros_bags(tmp_path, kind):
    path = write_bag(tmp_path / ("a.bag" if kind == "ros1" else "a"), kind)
    for place in (path, *(path.glob("a*") if kind != "ros1" else ())):
        log = read_log(place, **BAG_OPTIONS)
        assert_is_the_ride(log, EPOCH)
        assert "/trike/speed" in " ".join(log.notes) and "/camera" in " ".join(log.notes)


@pytest.mark.parametrize("kind", ["sqlite", "mcap"])
def test_service_events_and_broken_definitions_spoil_no_other_topic(tmp_path, kind):
    others = [
        ("/arm/_service_event", "lab/srv/Arm_Event", f"{RULE}\nSRV: lab/srv/Arm\nbool on\n---\nbool done\n"),
        ("/garbled", "lab/msg/Garbled", "what ? is ! this"),
        ("/partial", "lab/msg/Partial", "lab/Missing inner"),
        ("/idl", "lab/msg/Load", RULE + "\nIDL: lab/msg/Load\nmodule lab {module msg {struct Load {double a;};};};"),
    ]
    path = write_bag(tmp_path / "a", kind, others)
    for place in (path, *path.glob("a*")):
        log = read_log(place, **BAG_OPTIONS)
        assert_is_the_ride(log, EPOCH)
        assert all(topic in log.notes[0] for topic, *_ in others[:3]) and "/idl/a" in log.notes[-1]


def test_a_type_that_the_recorder_could_not_define(tmp_path):
    others = [("/arm/_service_event", "lab/srv/Arm_Event", f"{RULE}\nIDL: ")]
    mcap = next(write_bag(tmp_path / "a", "mcap", others).glob("*.mcap"))
    mcap.write_bytes(mcap.read_bytes().replace(b"ros2idl", b"unknown"))
    assert_is_the_ride(read_log(mcap, **BAG_OPTIONS), EPOCH)
    db3 = next(write_bag(tmp_path / "b", "sqlite", others).glob("*.db3"))
    with closing(sqlite3.connect(db3)) as database, database:
        database.execute("UPDATE message_definitions SET encoding = 'unknown' WHERE encoding = 'ros2idl'")
    with pytest.raises(FesgenError, match="could not define.*ros2 bag convert"):
        read_log(tmp_path / "b")


def test_a_bag_that_is_cut_short_is_called_a_damaged_bag(tmp_path):
    whole = write_bag(tmp_path / "a.bag", "ros1").read_bytes()
    for length in (20, 5000, len(whole) - 50):
        (tmp_path / "b.bag").write_bytes(whole[:length])
        with pytest.raises(FesgenError, match="is a ROS bag, but it is damaged"):
            read_log(tmp_path / "b.bag")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    write_bag(tmp_path / "a.bag", "ros1")
    save_v73(tmp_path / "a.mat", {"angle_deg": DEGREES})
    for module in ("rosbags", "pymatreader"):
        monkeypatch.setitem(sys.modules, module, None)
    for name in ("a.bag", "a.mat"):
        with pytest.raises(FesgenError, match=r'pip install "fesgen\[logs\]"'):
            read_log(tmp_path / name)


def write_topic(path, header, *columns):
    rows = (
        ",".join(map(str, (EPOCH * 10**9 + tenth * 10**8, *cells)))
        for tenth, cells in enumerate(zip(*columns, strict=True))
    )
    path.write_text("\n".join([f"%time,{header}", *rows]))


def test_rostopics_csv_alone_and_in_a_folder(tmp_path):
    write_topic(tmp_path / "angle.csv", "field.data", DEGREES)
    write_topic(tmp_path / "stim.csv", "field.mode,field.pw0,field.pw1", ["single"] * 6, *WIDTHS.T[:2])
    alone = read_log(tmp_path / "angle.csv", columns={"crank_angle": "field.data [deg]"})
    assert alone.values["time"] - EPOCH == pytest.approx(TIME, abs=1e-6)
    columns = {"crank_angle": "[deg]", "right_quadriceps": "/stim/pw0 [us]", "left_hamstrings": "/stim/pw1 [us]"}
    assert_is_the_ride(read_log(tmp_path, columns=columns), EPOCH)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_a_pickle_is_never_loaded(tmp_path):
    trap = Touches(tmp_path / "touched")
    (tmp_path / "a.dat").write_bytes(pickle.dumps(trap))
    (tmp_path / "b.pkl").write_bytes(pickle.dumps(trap, 0))
    np.save(tmp_path / "c.npy", np.array([trap]))
    np.savez(tmp_path / "d.npz", angle_deg=np.array([trap]))
    for path in sorted(tmp_path.iterdir()):
        with pytest.raises(FesgenError, match="pickle.*never loads"):
            read_log(path)
    assert not trap.path.exists()


@pytest.mark.parametrize("seed", range(12))
def test_an_unknown_binary_file_is_called_binary(tmp_path, seed):
    random = np.random.default_rng(seed)
    kinds = (random.bytes(3000), random.normal(size=400).tobytes(), np.arange(seed, 900, dtype=np.float32).tobytes())
    (tmp_path / "a.dat").write_bytes(kinds[seed % 3])
    with pytest.raises(FesgenError, match="is a binary file"):
        read_log(tmp_path / "a.dat")


def test_an_hdf5_file_cannot_lead_to_another_or_unpack_without_end(tmp_path):
    save_hdf5(tmp_path / "other.h5", {"angle_deg": DEGREES})
    save_hdf5(tmp_path / "a.h5", {"angle_deg": h5py.ExternalLink("other.h5", "angle_deg")})
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("angle_deg", (10**10,), float, compression="gzip")
    for name, message in (("a.h5", "is a link"), ("b.h5", "unpacks to more than")):
        with pytest.raises(FesgenError, match=message):
            read_log(tmp_path / name)


def test_the_numbers_that_stand_for_a_matlab_object_are_no_samples(tmp_path):
    reference = np.array([0xDD000000, 2, 1, 1, 1, 1], np.uint32)
    save_v73(tmp_path / "a.mat", {"angle_deg": reference, "trial": {"time_s": reference}})
    with pytest.raises(FesgenError, match="timeseries, are not read: 'angle_deg', 'trial.time_s'. Save their arrays"):
        read_log(tmp_path / "a.mat")
    save_v73(tmp_path / "b.mat", {"angle_deg": DEGREES, "pulse_width_us": reference})
    log = read_log(tmp_path / "b.mat")
    assert log.values.keys() == {"crank_angle"} and "'pulse_width_us'" in log.notes[0]
