import pytest

import jaxsched as js

TIMES = [[1, 2], [3, 4], [5, 6]]
CAPTION = "number of jobs, number of machines, initial seed, upper bound and lower bound :\n"
ORIGINAL = CAPTION + " 3 2 99 12 11\nprocessing times :\n1 3 5\n2 4 6\n"
PAIRS = "3 2\n0 1 1 2\n0 3 1 4\n0 5 1 6\n"
COLLECTION = (
    "Some prose, with 2 numbers.\n"
    + "".join(
        f" +++++\n\n instance {name}\n\n +++++\n A 3x2 shop\n{body}"
        for name, body in (("one", PAIRS), ("two", "1 1\n0 7\n"))
    )
    + "+++ END OF DATA +++\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "shop.txt").write_bytes(text.encode(saved_as))
        return js.read(tmp_path / "shop.txt", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "text", ["3 2\n1 3 5\n2 4 6", ORIGINAL, "# a comment\n" + PAIRS], ids=["bare", "original", "pairs"]
)
def test_flow_shops(read, text, newline, encoding):
    assert read(text.replace("\n", newline), encoding).times.tolist() == TIMES


def test_collections(read):
    assert read(COLLECTION, instance="ONE").times.tolist() == TIMES
    assert (read(COLLECTION, instance=2).name, read(ORIGINAL * 2, instance=2).name) == ("two", "shop_2")
    with pytest.raises(js.InputError, match="2 instances; choose one with instance=: one, two"):
        read(COLLECTION)


def routes(shop):
    return [[dict(operation.times) for operation in job.operations] for job in shop.jobs]


def test_pairs_in_one_order_are_a_flow_shop_unless_told(read):
    assert read(PAIRS).machines == ("M0", "M1")
    assert "one order" in read(PAIRS).notes[0]
    assert routes(read(PAIRS, format="job-shop"))[2] == [{"M0": 5}, {"M1": 6}]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("2 2\n0 1 1 2\n1 3 0 0\n", [[{"M0": 1}, {"M1": 2}], [{"M1": 3}, {"M0": 0}]]),
        ("Nb of jobs, Nb of Machines\n1 2 5 5 9 9\nTimes\n7 8\nMachines\n2 1\n", [[{"M2": 7}, {"M1": 8}]]),
        ("2 2 1.5\n1 2 1 4 2 5\n2 1 2 3 1 1 6\n", [[{"M1": 4, "M2": 5}], [{"M2": 3}, {"M1": 6}]]),
        ("2 2\n1 2 0 4 1 5\n2 1 1 3 1 0 6\n", [[{"M0": 4, "M1": 5}], [{"M1": 3}, {"M0": 6}]]),
        ("3 1 2\n0 2\n1 0 4\n1 1 5\n2 0 1 1 2\n", [[{"M0": 4}, {"M0": 1, "M1": 2}], [{"M1": 5}]]),
    ],
    ids=["or-library", "taillard", "fjsplib from 1", "fjsplib from 0", "birgin"],
)
def test_job_shops(read, text, wanted):
    assert routes(read(text)) == wanted


def test_birgins_jobs_are_connected_components_whatever_the_order_of_the_arcs(read):
    shop = read("6 4 1\n0 1\n1 2\n2 3\n0 4\n" + "1 0 1\n" * 6)
    assert [[o.name for o in job.operations] for job in shop.jobs] == [["O0", "O1", "O2", "O3", "O4"], ["O5"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("3 2\n1 3 5\n", "line 2: the data end after 1 of 2 lines"),
        ("3 2\n1 3 5\n2 4\n", "line 3: expected 3 numbers"),
        ("3 2\n1 3 5\n2 4 6\n7 8 9\n", "line 4: the header promises only 2"),
        ("3 2\n1 -3 5\n2 4 6\n", "line 2, item 2 must be a finite number, zero or more"),
        ("3 2\n1 nan 5\n2 4 6\n", "line 2, item 2 must be a finite number"),
        ("3 2\n1 3 5\n2 x 6\n", "line 3, item 2: expected a number, not 'x'"),
        (PAIRS[:-4], "line 4: expected 4 numbers"),
        ("2 2\n0 1 1 2\n1 3 7 4\n", "line 3: machine 7 is not one of 0 to 1"),
        ("1 2 1\n2 1 1 4 1 2\n", "line 2: it ends where the time on machine 2"),
        ("1000000000 1000\n1 2\n", "past the limit"),
    ],
)
def test_bad_files_name_the_place(read, text, message):
    with pytest.raises(js.InputError, match=rf"shop\.txt: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("2 3\n0 4 2 5\n1 6\n", [[{"M0": 4}, {"M2": 5}], [{"M1": 6}]]),
        ("2 2\n0 4 1 5 -1 -1\n0 6 1 7 -1 -1\n", [[{"M0": 4}, {"M1": 5}], [{"M0": 6}, {"M1": 7}]]),
        ("1\n2\n2 1\n7 8\n", [[{"S1/1": 7, "S1/2": 7}, {"S2/1": 8}]]),
        ("2\n2\n2 1\n7 8\n5 6\n", [[{"S1/1": a, "S1/2": a}, {"S2/1": a + 1}] for a in (7, 5)]),
        ('{"jobs": 1, "machines": 2, "data": [{"job": 0, "operation": 1, "machine": 0, "duration": 4},'
         '{"job": 0, "operation": 0, "machine": 1, "duration": 3}]}', [[{"M1": 3}, {"M0": 4}]]),
    ],
    ids=["unequal", "minus one", "hybrid", "square hybrid", "scheduleopt"],
)  # fmt: skip
def test_files_as_they_are_downloaded(read, text, wanted):
    assert routes(read(text)) == wanted


def test_lines_that_could_be_times_or_pairs_get_a_question(read):
    with pytest.raises(js.InputError, match='give format="job-rows" or job-shop'):
        read("3 2\n1 7\n2 8\n1 9\n")
    assert read("3 2\n1 7\n2 8\n1 9\n", format="job-rows").times.tolist() == [[1, 7], [2, 8], [1, 9]]


@pytest.mark.parametrize(
    "layout",
    [
        "2 2\n{0} 3 {1} 4\n{1} 5 {0} 1\n",
        "2 2\n3 4\n5 1\n{0} {1}\n{1} {0}\n",
        "2 2 1\n2 1 {0} 3 1 {1} 4\n2 1 {1} 5 1 {0} 1\n",
        "4 2 2\n0 1\n2 3\n1 {0} 3\n1 {1} 4\n1 {1} 5\n1 {0} 1\n",
    ],
)
@pytest.mark.parametrize("first", [0, 1])
def test_machines_are_numbered_from_0_or_from_1(layout, first, tmp_path):
    (tmp_path / "shop.txt").write_text(layout.format(first, first + 1))
    network = js.read(tmp_path / "shop.txt").network
    assert (network.option_machine.tolist(), network.option_time.tolist()) == ([0, 1, 1, 0], [3, 4, 5, 1])
