import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin

import lowcrest as lc
from lowcrest._files.specs.spec import build_spec, example_path, overridden, read_document
from lowcrest._files.tables.carriers import parse_indices

FIXTURES = Path(__file__).parents[2] / "fixtures"
PAPER = "symbols = [0, 0, 1, 1, 0, 0]\nreserved = [0, 1, 4, 5]\n"


@pytest.fixture
def load(write):
    return lambda text: lc.load_spec(write(text, "spec.toml"))


def test_version_4_opens_whole():
    with pytest.warns(UserWarning, match="Reserving 25% takes these 12 carriers"):
        spec = lc.load_spec(FIXTURES / "spec-v4.toml")
    problem, limits = spec.problem, spec.problem.limits
    assert (np.flatnonzero(problem.reserved[0]) - 32).tolist() == [-26, -18, -16, -13, -5, -1, 4, 9, 11, 17, 19, 25]
    assert limits.evm == {"qpsk": 0.15, "16qam": 0.1}
    assert limits.link == lc.Link(snr_db=21, code_rate=2 / 3, threshold_db=13, hard=True)
    assert spec.solver == lc.MinPMEPR(diverse=True)


def test_version_3_opens_whole():
    spec = lc.load_spec(FIXTURES / "spec-v3.toml")
    problem, limits = spec.problem, spec.problem.limits
    assert problem.symbols[problem.frame.data_mask].tolist() == [-1, *[1] * 44, -1]
    assert (limits.evm, limits.peak_evm, limits.adjacent_db) == (0.175, 0.1, -30)
    assert limits.mask == lc.Mask([-9e6, 9e6, 12e6], [-3, 0, -20], resolution=200e3)
    assert limits.sidelobes == lc.SidelobeLimit(-30, 200e-9, loss_db=1, filter_length=5)
    assert spec.solver == lc.ClipFilter(rounds=5)


def test_version_2_opens_whole():
    spec = lc.load_spec(FIXTURES / "spec-v2.toml")
    problem, limits = spec.problem, spec.problem.limits
    assert problem.frame.roles.tolist() == [[0, 3, 1, 1, 0, 2, 3, 1], [0, 1, 3, 1, 0, 2, 1, 3]]
    assert problem.frame.pilots[:, 5].tolist() == [1, -1j]
    # 0x63 0x72 0x65, XORed with 0x03 0xf6 0x08.
    assert problem.symbols[0, problem.frame.data_mask].tolist() == lc.qam([6, 0, 8, 4, 6, 13]).tolist()
    assert (problem.symbols.shape, problem.frame.payload.size, problem.frame.payload.scrambled) == ((2, 2, 8), 5, True)
    assert (problem.prefix, problem.window, problem.converter) == ((3, 2), 1, True)
    assert (problem.train, problem.pri, problem.sample_rate) == (True, 1e-5, 16e6)
    assert (limits.division_loss_db, limits.notches) == (3.5, (lc.Notch(5e6, 6e6, 20, measure="peak"),))


def test_version_1_keeps_its_meaning_where_version_2_differs(load):
    text = "carriers = 6\ninformative = [2]\nreserved = [[0], [1]]\nsymbols = {code = 'ones', count = 2}\n"
    with pytest.warns(UserWarning, match="version = 2") as caught:
        old = load(text).problem
    assert (old.symbols.tolist(), old.reserved.sum(), len(caught)) == ([[0, 0, 1, 1, 1, 1]] * 2, 4, 2)
    new = load(text + "version = 2").problem
    assert (new.symbols.tolist(), new.reserved.tolist()) == ([[0, 0, 1, 0, 0, 0]] * 2, np.eye(2, 6).tolist())


def test_a_spec_builds_the_frame_that_python_does(load, write):
    write(data := np.random.default_rng(0).bytes(100), "payload.bin")
    head = "data = 'payload.bin'\nwindow = 2\nreserved = '-26..-22, 22..26'\n"
    tail = "[symbols]\ncode = '16QAM'\ncount = 2"
    frame = lc.Frame.standard("802.11a", symbol_count=2, window=2, reserved=[*range(-26, -21), *range(22, 27)])
    spelled = "fft_size = 64\nbandwidth = '20 MHz'\nprefix = 16\nnull = '-32..-27, 0, 27..31'\n"
    for grid in ("frame = '802.11a'\n", spelled + "pilots = {-21 = 1, -7 = 1, 7 = 1, 21 = -1}\n"):
        problem = load(head + grid + tail).problem
        assert problem.frame == frame
        np.testing.assert_array_equal(problem.symbols, frame.problem(data, code="16qam").symbols)


@pytest.mark.parametrize(
    "lists",
    [
        "reserved = [1, 6]\nnull = 0\npilots = '3:j'",
        "reserved = [2, 7]\nnull = 1\npilots = {4 = 'j'}\none_based = true",
        "reserved = '\N{MINUS SIGN}3, +2'\nnull = -4\npilots = '-1 = 1j'",
        "reserved = [5, 2]\nnull = 4\npilots = [{7 = 'i'}]\nfft_order = true",
        "reserved = [6, 3]\nnull = 5\npilots = ['8:j']\nfft_order = true\none_based = true",
    ],
)
def test_every_numbering_names_the_same_cells(load, lists):
    problem = load(f"carriers = 8\nsymbols.code = 'ones'\n{lists}").problem
    assert (problem.frame.roles.tolist(), problem.symbols.tolist()) == (
        [[0, 3, 1, 2, 1, 1, 3, 1]],
        [[0, 0, 1, 1j, 1, 1, 0, 1]],
    )


def test_a_table_in_fft_order_is_noticed_and_can_be_read(load):
    row = [0, 1, "j", 0, 0, 0, 0, 0, 0, 0, -1, "-j"]
    text = f"symbols = {row}\nreserved = [3, 9]\nlimits.amplitude = [0, {list(range(12))}]\n"
    with pytest.warns(UserWarning, match="--fft-order"):
        load(text)
    spec = load(text + "fft_order = true")
    cells = spec.problem.symbols[0]
    samples = np.fft.ifft([complex(str(value)) for value in row], norm="forward")
    np.testing.assert_allclose(lc.Waveform([cells], oversampling=1).samples, samples, atol=1e-12)
    assert (spec.problem.limits.amplitude[1][spec.problem.reserved[0]].tolist(), spec.notes) == ([9, 3], ())


def test_values_that_are_not_sent_are_counted(load):
    with pytest.warns(UserWarning, match="not sent") as caught:
        load("symbols = [[1, 1, 'j', 1, 1], [0, 2, 1, 0, 1]]\nreserved = [0, 1]\nnull = 3\npilots = 4")
    assert [str(each.message).split("values in ")[1][:16] for each in caught] == [
        "3 reserved cells",
        "1 null cell. The",
    ]


def test_a_column_of_cells_is_folded_or_said_to_be_one_symbol(load, write):
    write("0\n1\nj\n0\n-1\n2\n", "column.csv")
    with pytest.warns(UserWarning, match="one symbol of 6 carriers.*--carriers"):
        assert load("symbols = 'column.csv'\nreserved = 0").problem.symbols.shape == (1, 6)
    with pytest.warns(UserWarning, match="2 symbols of 3 carriers"):
        problem = load("symbols = 'column.csv'\nreserved = 0\ncarriers = 3").problem
    assert problem.symbols.tolist() == [[0, 1, 1j], [0, -1, 2]]


def test_a_train_has_fresh_random_data_in_each_pulse_and_may_differ_in_its_blanks(load, tmp_path):
    cells = load("carriers = 9\nreserved = 0\ntrain = 3\nsymbols.code = 'qpsk'").problem.symbols
    assert (cells.shape, len(np.unique(cells, axis=0))) == ((3, 1, 9), 3)
    np.save(tmp_path / "train.npy", np.where(np.eye(2, 3), np.nan, 1j)[:, None])
    problem = load("train = 2\nsymbols = {file = 'train.npy', blank = 'reserved'}").problem
    np.testing.assert_array_equal(problem.reserved[:, 0], np.eye(2, 3))


def test_version_1_opens_whole():
    spec = lc.load_spec(FIXTURES / "spec-v1.toml")
    problem, limits = spec.problem, spec.problem.limits
    assert problem.symbols.tolist() == [[0, 0, 1 + 0.5j, -1j, 0, 0], [0, 0, -1, 0, 0, 0]]
    assert problem.reserved.tolist() == [[True, True, False, False, True, False]] * 2
    assert (problem.oversampling, problem.carrier_spacing, problem.loop) == (8, 1e6, True)
    assert problem.transmit_filter.tolist() == [0.25, 0.5j, 0.25]
    assert (limits.reserved_share, limits.amplitude[0]) == (0.4, 0.1)
    assert limits.amplitude[1].tolist() == [1, 2, 0, 0, np.inf, 0]
    assert limits.sidelobes == lc.SidelobeLimit(-10, 400e-9, doppler=1e4)
    assert limits.notches == (lc.Notch(1.5e6, 2.5e6, 20),)
    assert (spec.solver, spec.seed, spec.description) == (lc.MinPMEPR(effort=2, time_limit=5), 3, "A spec of version 1")


def test_the_transmitter_example_is_the_papers_chu_pulse_through_firwin():
    problem = lc.load_spec(example_path("transmitter")).problem
    np.testing.assert_allclose(problem.symbols[:, 2:4], np.exp(1j * np.pi * np.outer(np.arange(10) ** 2, [1, -1]) / 10))
    np.testing.assert_allclose(problem.transmit_filter, firwin(121, 0.15), atol=1e-15)


def test_codes_and_data_fill_only_the_informative_carriers(load):
    head = "carriers = 5\nreserved = 0\njammed = 2\n[symbols]\n"
    assert load(head + "code = 'Zadoff Chu'").problem.symbols[0, [1, 3, 4]].tolist() == lc.zadoff_chu(3).tolist()
    cells = load(head + "code = 'QPSK'\ncount = 2\ndata = [0, 1, 3, 2, 2, 0]").problem.symbols
    np.testing.assert_allclose(cells, [[0, 1, 0, 1j, -1], [0, -1j, 0, -1j, 1]], atol=1e-15)


def test_phase_only_on_a_sparse_set_of_tones_follows_the_order_given(load):
    problem = load("carriers = 9\nreserved = [8, 1, 2]\nlimits.phase_only = [0.25, 1, 0.5]").problem
    assert not problem.symbols.any()
    np.testing.assert_array_equal(problem.limits.amplitude, [[0, 1, 0.5, 0, 0, 0, 0, 0, 0.25]] * 2)


def test_blanks_reserve_single_cells(load):
    problem = load("[symbols]\nvalues = [['', 1, 'j'], [1, nan, 1]]\nblank = 'reserved'").problem
    np.testing.assert_array_equal(problem.reserved, np.eye(2, 3))


def test_letter_case_and_encoding_do_not_matter(write):
    text = PAPER.upper() + 'Sample-Rate = "480 mhz"\r\nBandwidth = "60MHZ"\r\n[Solver]\r\nName = "TR-CVE"'
    spec = lc.load_spec(write(text.encode("utf-16"), "spec.toml"))
    assert (spec.problem.oversampling, spec.problem.carrier_spacing, spec.solver) == (8, 1e7, lc.TRCVE())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAPER + "version = 99\nnovelty = 1", "version 99.*Upgrade lowcrest"),
        (PAPER + "bandwith = 5", "Unknown key bandwith. Did you mean bandwidth"),
        (PAPER + "[limits.sidelobes]\nlevel = -20\nbeyond = 1", "Did you mean level_db"),
        (PAPER + "reserved_share = 0.4", r"belongs under \[limits\]"),
        (PAPER + "[limits]\nloop = true", "belongs above"),
        (PAPER + "[limits.sidelobes]\nlevel_db = -20", "limits.sidelobes.beyond is missing"),
        (PAPER + "bandwidth = 50 MHz", "not valid TOML.*line 3"),
        (PAPER + "bandwidth = '50 mHz'", "bandwidth: .*mean MHz"),
        (PAPER + "bandwidth = '50 MHz'\nsample_rate = '490 MHz'", "nearest that is: 500 MHz"),
        (PAPER + "bandwidth = 6\ncarrier_spacing = 2", "Give just one"),
        (PAPER + "sample_rate = 5", "Give the bandwidth"),
        (PAPER + "jammed = 4", "Carrier 4 is both reserved and jammed"),
        (PAPER + "jammed = '2-3'", "no informative energy"),
        (PAPER + "jammed = '2:3'", "no index or range"),
        (PAPER + "one_based = true", "numbered 1 to 6"),
        (PAPER + "solver = 'tr-cv'", "Did you mean tr-cve"),
        (PAPER + "solver = {name = 'tr-max', effort = 2}", "no setting effort"),
        (PAPER + "limits.phase_only = [1, 2, 3]", "There are 3 amplitudes"),
        (PAPER + "limits.amplitude = 3", "a lower and an upper end"),
        (PAPER + "limits = {amplitude = [0, 1], phase_only = 1}", "Both amplitude and phase_only"),
        (PAPER + "filter = {taps = [1], length = 5}", "length has no meaning"),
        (PAPER + "filter = 'absent.csv'", "absent.csv: There is no such file"),
        (PAPER + "filter = [[1, 0], [2, 0]]", r"--set filter\.KEY"),
        ("symbols = [0, 1, 1]", "Nothing is reserved"),
        ("symbols = [[0, 1], [1]]\nreserved = 0", "differ in length"),
        ("symbols = [0, nan, 1]\nreserved = 0", "row 1, column 2 is blank or NaN"),
        ("carriers = 4\nreserved = 0\nsymbols.code = 'qspk'", "Did you mean qpsk"),
        ("carriers = 4\nreserved = 0\nsymbols = {code = 'qpsk', data = [1]}", "needs 3 words"),
        ("carriers = 1000000000000\nreserved = 0\nsymbols.code = 'qpsk'", "limit is 16,777,216"),
        (PAPER + "pilots = [4]", "Carrier 4 is both reserved and a pilot"),
        (PAPER + "pilots = '2:1, 2:-1'", "two pilots"),
        (PAPER + "null = -1", "carrier 4, which is out of range.*signed"),
        (PAPER + "prefix = 7", "longer than the symbol"),
        (PAPER + "prefix = 1\nwindow = 2", "window of at most 1"),
        (PAPER + "prefix = [1, 2]", "more symbols than the frame's 1"),
        (PAPER + "pri = '1 ms'", "--train"),
        (PAPER + "data = [1, 2]", "Both a table of cells"),
        (PAPER + "limits.notches = ['1,2,30,top']", "Unknown measure"),
        ("frame = 'lte'\nsymbols.code = 'qpsk'", "--resource-blocks"),
        ("frame = '802.11a'\nreserved = 30\nsymbols.code = 'qpsk'", "30 is both null in 802.11a/g and reserved"),
        ("carriers = 2\nreserved = '0-1'\ndata = [1]", "does not fit.*Reserve fewer"),
        ("carriers = 2\nreserved = 0\ndata = [1, 1]\nloop = true", "does not fit.*--loop"),
        ("carriers = 2\nreserved = 0\ndata = 'spec.toml'", "--code 16qam"),
        ("carriers = 2\nreserved = 0\ndata = 'spec.toml'\nsymbols.code = 'chu'", "constellation for bytes"),
        ("carriers = 4\nreserved = '0-999999999'", "limit is"),
    ],
)
def test_a_bad_spec_names_the_cause(load, text, message):
    with pytest.raises(lc.InputError, match=f"spec.toml: .*{message}"):
        load(text)


def test_a_change_displaces_only_the_keys_that_would_contradict_it():
    changes = {
        "oversampling": 4,
        "filter.taps": "1,1",
        "limits.sidelobes.level_db": "-15",
        "limits.reserved_share": None,
    }
    problem = build_spec(overridden(read_document(example_path("transmitter")), changes)).problem
    assert (problem.sample_rate, problem.transmit_filter.tolist()) == (pytest.approx(2e8), [1, 1])
    assert (problem.limits.sidelobes, problem.limits.reserved_share) == (lc.SidelobeLimit(-15, 60e-9), None)


@pytest.mark.parametrize(
    ("name", "solver"), [("TR-max", lc.TRMax()), ("MinPMEPR", lc.MinPMEPR(effort=2, time_limit=5))]
)
def test_settings_stay_with_their_solver(name, solver):
    assert build_spec(overridden(read_document(FIXTURES / "spec-v1.toml"), {"solver.name": name})).solver == solver


@given(
    st.lists(st.tuples(st.integers(-99, 99), st.integers(0, 20), st.integers(1, 5))),
    st.sampled_from([",", ", ", " "]),
    st.sampled_from(["-", "..", " .. ", " - "]),
)
def test_index_lists_round_trip(runs, comma, to):
    text = comma.join(f"{first}{to}{first + span}/{step}" if span else str(first) for first, span, step in runs)
    assert parse_indices(text) == [n for first, span, step in runs for n in range(first, first + span + 1, step)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["spec-v1", "spec-v2", "spec-v3"])
def test_mutations_never_crash(tmp_path, refusals, name):
    for file in FIXTURES.glob(f"{name}*"):
        shutil.copy(file, tmp_path)
    assert refusals(tmp_path / f"{name}.toml", lc.load_spec, trials=120) > 60


@pytest.mark.parametrize("more", ["", "seed = 5\n", "version = 4\n"])
def test_a_percentage_reserves_the_same_irregular_data_carriers_every_time(load, more):
    with pytest.warns(UserWarning, match="Reserving 25% takes these 12 carriers") as caught:
        frame = load(f'{more}frame = "802.11a"\nreserved = "25%"\nsymbols.code = "16qam"').problem.frame
    picked = np.flatnonzero(frame.reserved_mask[0]) - 32
    assert ", ".join(map(str, picked)) in str(caught[0].message)
    assert picked.tolist() == [-26, -18, -16, -13, -5, -1, 4, 9, 11, 17, 19, 25]
    assert (frame.data_mask[0].sum(), np.count_nonzero(frame.pilots[0])) == (36, 4)


@pytest.mark.filterwarnings("ignore:.*(Reserving|The table has values)")
@pytest.mark.parametrize(
    "data", ["symbols = [0, 0, 1, 1, 1, 1, 0, 0]", 'carriers = 8\ninformative = "2-5"\nsymbols.code = "bpsk"']
)
def test_a_percentage_leaves_empty_carriers_empty(load, data):
    roles = load(f'version = 4\nreserved = "50 %"\n{data}').problem.roles[0]
    assert (roles[[0, 1, 6, 7]].tolist(), sorted(roles[2:6])) == ([0] * 4, [1, 1, 3, 3])


@pytest.mark.parametrize("percentage", ["0%", "1%", "101%", "-5%", "nan%", "3,25%"])
def test_a_percentage_that_takes_none_or_too_many_is_refused(load, percentage):
    with pytest.raises(lc.InputError, match=r"takes from one to all|47%"):
        load(f'carriers = 16\nreserved = "{percentage}"\nsymbols.code = "qpsk"')
