"""Tables in other people's styles. Each is read as its author meant, or gets a question whose advice gives that."""

import csv
import re
import shlex
import warnings

import pytest

import jaxsched as js
from jaxsched.errors import speaking_as_a_command
from tests.oracles import DATA
from tests.tables import best_on_the_host

CASES = list(csv.DictReader((DATA / "misread/expected.csv").read_text("utf-8").splitlines()))
START = {"start": "2027-01-04"}


def routes(shop):
    """Each job's operations in order, as in "Saw 2, Mill 1 | Lathe 3"."""
    network = shop.network
    found = {job: [] for job in network.jobs}
    for job, first, count in zip(network.job_names, network.first_option, network.option_count, strict=True):
        options = range(first, first + count)
        found[job].append(
            " | ".join(f"{network.machines[network.option_machine[o]]} {network.option_time[o]:g}" for o in options)
        )
    return {job: ", ".join(steps) for job, steps in found.items()}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return js.read(tmp_path / "t.csv", **options)

    return read


@pytest.mark.filterwarnings("ignore:.*whole lot")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
@pytest.mark.parametrize("algorithm", [None, pytest.param("auto", marks=pytest.mark.thorough)])
def test_what_the_first_release_misread(case, algorithm):
    right = case["right"].split("|")
    try:
        shop = js.read(DATA / "misread" / case["file"], objective=case["flags"].partition(" ")[2] or None)
    except js.InputError:
        assert "refuse" in right and case["file"] != "base.ods"
    else:
        assert (
            f"{js.solve(shop, algorithm, iterations=50).objective if algorithm else best_on_the_host(shop):g}" in right
        )


STYLES = {
    "French": (
        "N° OF;Phase;Poste de charge;Quantité;Réglage (min);Temps unitaire (min)\n"
        "7;20;Tour;10;5;1,5\n7;10;Scie;10;0;2\n",
        {"7": "Scie 20, Tour 20"},
    ),
    "Spanish": (
        "Orden,Operación,Máquina,Duración (horas)\nA,Corte,Sierra,2\nA,Torneado,Torno,3\n",
        {"A": "Sierra 2, Torno 3"},
    ),
    "Portuguese": (
        "Ordem;Sequência;Centro de Trabalho;Tempo (min)\nA;2;Torno;3\nA;1;Serra;2\n",
        {"A": "Serra 2, Torno 3"},
    ),
    "Italian": ("Commessa;Fase;Macchina;Durata;Stato\nA;10;Sega;2;finito\nA;20;Tornio;3;aperto\n", {"A": "Tornio 3"}),
    "Chinese": ("工单号,工序,设备,数量,单件工时(分钟)\nA,20,车床,4,3\nA,10,锯床,4,2\n", {"A": "锯床 8, 车床 12"}),
    "SAP": (
        "Auftrag;Vorgang;Arbeitsplatz;Kurztext;Menge;Rüstzeit (min);te (min)\n"
        "1000123;0020;DREH;Drehen;5;10;2\n1000123;0010;SAEG;Sägen;5;0;1\n",
        {"1000123": "SAEG 5, DREH 20"},
    ),
    "database": (
        "job_id,op_seq,machine_id,proc_time_min\n1,2,7,30\n1,1,3,20\n2,1,3,5\n",
        {"1": "3 20, 7 30", "2": "3 5"},
    ),
    "camel case": ("JobNum,OpNo,WorkCenter,SetupHrs,RunHrs\nJ1,10,Saw,0.5,2\n", {"J1": "Saw 2.5"}),
    "rate": ("Order,Line,Work Center,Qty,Setup (min),Rate (pcs/h)\nA,1,Press,300,15,600\n", {"A": "Press 45"}),
    "per hundred": ("Job,Op,Machine,Qty,Run (h/100 pcs)\nA,10,Press,250,2\n", {"A": "Press 5"}),
    "seconds a piece": ("Job,Machine,Quantity,Setup (min),Cycle time (s)\nA,Press,100,2,3\n", {"A": "Press 420"}),
    "total beside": ("Job,Op,Machine,Qty,Minutes per piece,Total minutes\nA,10,Saw,4,3,12\n", {"A": "Saw 12"}),
    "grouped": (
        "Job,Qty,Step,Machine,Min/pc\nA,10,,,\n,,1,Saw,1\n,,2,Mill,2\nB,5,,,\n,,1,Saw,3\n",
        {"A": "Saw 10, Mill 20", "B": "Saw 15"},
    ),
    "printed pages": ("Job,Op,Machine,Time\nA,10,Saw,1\nJob,Op,Machine,Time\nA,20,Mill,2\n", {"A": "Saw 1, Mill 2"}),
    "numbered names": ("Job,Operation,Machine,Hours\nA,20 - Mill,VMC,2\nA,10 - Saw,Saw,1\n", {"A": "Saw 1, VMC 2"}),
    "order of steps": (
        "Job,Order,Machine,Time\nA,2,Mill,2\nA,1,Saw,1\nB,1,Saw,4\n",
        {"A": "Saw 1, Mill 2", "B": "Saw 4"},
    ),
    "pairs across": (
        "Job,Machine 1,Time 1,Machine 2,Time 2\nA,2,5,1,3\nB,1,4,,\n",
        {"A": "M2 5, M1 3", "B": "M1 4"},
    ),
    "choices across": ("Job,Op,M1,M2\nA,1,4,-\nA,2,3,5\n", {"A": "M1 4, M1 3 | M2 5"}),
    "spelt out": ("Job,Task,Resource,Duration\nA,Cut,Saw,1h 30m\nA,Sand,Bench,45 min\n", {"A": "Saw 1.5, Bench 0.75"}),
    "ticked off": (
        "Job,Op,Machine,Time,Done\nA,10,Saw,1,x\nA,20,Mill or Lathe,2,\nB,10,Mill,3,no\n",
        {"A": "Mill 2 | Lathe 2", "B": "Mill 3"},
    ),
    "machine hours": ("Part,Step,Machine,Machine Hours\nA,1,Saw,2\n", {"A": "Saw 2"}),
    "two batches": (
        "Product,Batch,Step,Unit,Equipment,Duration\nGel,1,Mix,kg,Tank,2\nGel,2,Mix,kg,Tank,2\n",
        {"Gel / 1": "Tank 2", "Gel / 2": "Tank 2"},
    ),
    "second visit with choices": (
        "job,operation,machine,time\nA,coat,B1,1\nA,coat,B2,2\nA,bake,Oven,3\nA,coat,B1,1\nA,coat,B2,2\n",
        {"A": "B1 1 | B2 2, Oven 3, B1 1 | B2 2"},
    ),
    "stages down": ("Stage,Red,Blue\nMix,1,2\nFill,3,4\n", {"Red": "Mix 1, Fill 3", "Blue": "Mix 2, Fill 4"}),
    "matrix with numbers beside": ("Job,Customer No,Saw,Lathe,Price\nA,17,1,2,99\n", {"A": "Saw 1, Lathe 2"}),
    "cavities and cleanup": (
        "Job,Machine,Qty,Cycle time (min),Cavities,Cleanup (min)\nA,Press,10,2,4,5\n",
        {"A": "Press 11"},
    ),
    "pieces left": ("Job,Machine,Qty,Remaining qty,Min/pc\nA,Saw,8,0,2\nA,Mill,8,3,2\n", {"A": "Mill 6"}),
    "per cent": ("Job,Machine,Hours,Percent complete\nA,Saw,8,25\n", {"A": "Saw 6"}),
    "pairs in a cell": ('Job,Route\nA,"[(0, 3), (1, 2)]"\n', {"A": "M0 3, M1 2"}),
    "route with colons": ("Order,Route (min)\nA,Saw: 3; Big lathe: 4\n", {"A": "Saw 3, Big lathe 4"}),
    "an export": (
        "Job,Machine,Hours,Minutes,Order date,Unit price,Discount,Pallet type,Thickness,Flavour\n"
        "A,Saw,2,120,2026-12-01,3.5,5%,3,12,7\nB,Saw,1,60,2026-12-02,4,0%,2,10,9\n",
        {"A": "Saw 2", "B": "Saw 1"},
    ),
    "matrix with its total": ("Job,Saw,Mill,Total\nA,1,2,3\n", {"A": "Saw 1, Mill 2"}),
    "outside last": ("Job,Op,Machine,Time (h),Outside days\nA,10,Saw,1,2\n", {"A": "Saw 1, Outside 48"}),
}


@pytest.mark.parametrize("style", STYLES)
def test_a_style_is_read_as_it_was_meant(read, style):
    text, wanted = STYLES[style]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert routes(read(text)) == wanted


AGAIN = "Job,Op,Machine,Time\nA,turn,L1,2\nA,mill,M,2\nA,turn,L2,3\n"
DOUBTS = {
    "piece or lot": ("Job,Op,Machine,Qty,Setup,Time\nA,10,Saw,5,1,2\n", 0, {"A": "Saw 11"}),
    "lot or piece": ("Job,Op,Machine,Qty,Setup,Time\nA,10,Saw,5,1,2\n", 1, {"A": "Saw 3"}),
    "two times": ("Job,Op,Machine,Hours,Minutes\nA,10,Saw,1.5,20\n", 1, {"A": "Saw 20"}),
    "no evidence": ("Name,Ann,Bob\nOak,30,40\nAsh,20,10\n", 0, {"Oak": "Ann 30, Bob 40", "Ash": "Ann 20, Bob 10"}),
    "a total": (
        "Job,Saw,Mill,All\nA,1,2,3\nB,2,2,4\nC,3,4,7\n",
        0,
        {"A": "Saw 1, Mill 2", "B": "Saw 2, Mill 2", "C": "Saw 3, Mill 4"},
    ),
    "a reference": ("Job,Ticket ref X,Saw\nA,88121,1\nB,88177,2\n", 0, {"A": "Saw 1", "B": "Saw 2"}),
    "which way": ("Job,Oak,Ash\nSaw,1,2\nDrill,3,4\n", 1, {"Oak": "Saw 1, Drill 3", "Ash": "Saw 2, Drill 4"}),
    "second visit": (AGAIN, 0, {"A": "L1 2, M 2, L2 3"}),
    "choice further down": (AGAIN, 1, {"A": "L1 2 | L2 3, M 2"}),
    "a count in a matrix": ("Job,Qty,Saw,Lathe\nA,5,1,2\n", 0, {"A": "Saw 5, Lathe 10"}),
    "a count in other words": ("Job,Saw,Lathe,Gesamtanzahl\nA,1,2,5\n", 1, {"A": "Saw 1, Lathe 2"}),
    "a date in other words": ("Job,Saw,Lathe,Finishing date\nA,1,2,9\n", 1, {"A": "Saw 1, Lathe 2"}),
    "a sum of some": (
        "Job,Saw,Mill,Both,Pack\nA,1,2,3,1\nB,2,2,4,1\nC,3,4,7,1\nD,1,1,2,1\n",
        0,
        {
            "A": "Saw 1, Mill 2, Pack 1",
            "B": "Saw 2, Mill 2, Pack 1",
            "C": "Saw 3, Mill 4, Pack 1",
            "D": "Saw 1, Mill 1, Pack 1",
        },
    ),
    "another date": ("Job,Op,Machine,Time,Start date\nA,10,Saw,2,2027-01-04\n", 1, {"A": "Saw 2"}),
    "a count or a tick": ("Job,Machine,Qty,Completed,Min/pc\nA,Saw,8,1,2\nA,Mill,8,0,1\n", 0, {"A": "Saw 14, Mill 8"}),
    "a tick or a count": ("Job,Machine,Qty,Completed,Min/pc\nA,Saw,8,1,2\nA,Mill,8,0,1\n", 1, {"A": "Mill 8"}),
    "days beside no unit": ("Job,Op,Machine,Time,Wait (days)\nA,10,Saw,30,1\n", 0, {"A": "Saw 30"}),
}


@pytest.mark.filterwarnings("ignore:.*may matter")
@pytest.mark.parametrize("doubt", DOUBTS)
@speaking_as_a_command()
def test_following_the_advice_settles_a_doubt(read, doubt, command, tmp_path):
    text, which, wanted = DOUBTS[doubt]
    with pytest.raises(js.InputError) as refusal:
        read(text)
    flag, value = shlex.split(re.findall(r'--[a-z-]+ (?:"[^"]*"|[a-z-]+)', str(refusal.value))[which])
    assert command("inspect", "t.csv")[0] == 2 and command("inspect", "t.csv", flag, value)[0] == 0
    option = {"columns": dict([value.split("=")])} if flag == "--column" else {flag[2:].replace("-", "_"): value}
    assert routes(read(text, **option)) == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Job,Op,Machine,Qty,Time\nA,10,Saw,5,2\n", "time for the whole lot"),
        ("Job,Op,Machine,Time,Status\nA,10,Saw,2,On hold\n", r"whatever their status: 'On hold' \(1 row\)"),
        ("Job,Op,Machine,Time\nA,10,Cut/Bend,2\n", "'Cut/Bend' was read as one machine"),
        ("Order,Part,Op,Machine,Time\nA,Top,cut,Saw,2\nA,Leg,turn,Lathe,2\n", "'A': read as one route"),
    ],
)
def test_what_may_matter_gets_a_warning(read, text, message):
    with pytest.warns(UserWarning, match=message):
        assert re.search(message, read(text).notes[-1])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Job,Op,Machine,Time\nA,10,Saw,1\nA,10,Saw,1\n", {}, "row 3, column D .* it repeats row 2"),
        ("Job,Op,Machine,Time\nA,10,Saw,1\nB,10,Mill,1\nC,10,Saw + Mill,1\n", {}, "row 4.* two machines at once"),
        ("Job,Op,Machine,Time\nA,10,TBD,1\n", {}, "'TBD' is no machine"),
        ("Job,Op,Machine,Time\nA,10,Saw,30 min\nA,20,Mill,2\n", {}, "row 3, column D .* it has no unit"),
        ("Job,Setup,Run\nA,1,2\nB,3,4\n", {}, "this is no machine"),
        (
            "Job,Op,Machine,Time\nA,10,Saw,1\n",
            {"columns": {"due": "Dew"}},
            "columns={.due.: .Dew.}: unknown header 'Dew'",
        ),
        ("Job,Op,Machine,Time\nA,10,Saw,1\n", {"columns": {"dew": "Op"}}, "did you mean 'due'"),
        ("Job,Machine,Hours,Due\nA,Saw,1,1/5/2027\n", START, "day or its month first; give dates="),
        ("Job,Machine,Hours,Due\nA,Saw,1,13/1/2027\nB,Saw,1,1/14/2027\n", START, "row 3.* no date if it is day-first"),
        ("Job,Machine,Hours,Due\nA,Saw,1,46392\n", {}, "46392 is a calendar date .* start="),
    ],
)
def test_what_cannot_be_meant_is_refused(read, text, options, message):
    with pytest.raises(js.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        *((cell, {}) for cell in ("2027-01-05", "2027/1/5", "05.01.2027", "5-Jan-27", '"Jan 5, 2027"', "20270105")),
        *((cell, {}) for cell in ("46392", "2027年1月5日", "Tue 5 January 2027", "2027-01-06 00:00")),
        ("1/5/2027", {"dates": "month-first"}),
        ("5/1/27", {"dates": "day-first"}),
    ],
)
def test_a_due_date_lasts_until_its_days_end(read, cell, options):
    shop = read(f"Job,Machine,Hours,Due\nA,Saw,1,{cell}\n", **START, **options)
    assert shop.network.due.tolist() == [48] and shop.objective == {"makespan": 0.01, "weighted_tardiness": 1}


def test_any_header_can_be_given_a_role(read):
    text = "Our ref,Where,How long,Time\nA,Saw,2,9\n"
    columns = {"job": "our ref", "machine": "B", "time": "How long", "carry": "Time"}
    assert routes(shop := read(text, columns=columns)) == {"A": "Saw 2"} and shop.carried.headers == ("Time",)


def test_priority_one_comes_first_and_leaves_a_makespans_fingerprint_alone(read):
    text = "Job,Op,Machine,Time,Due,Priority\nA,10,Saw,1,1,3\nB,10,Saw,1,1,1\nC,10,Saw,1,1,\n"
    assert read(text) == read(re.sub(r",[^,\n]*\n", "\n", text))
    assert read(text, objective="weighted_tardiness").network.weight.tolist() == [1, 2, 1]
    assert "priority 1 comes first" in str(read(text).notes)


def test_what_followed_a_finished_step_follows_its_predecessors(read):
    text = "job,op,machine,time,after,status\nA,a,M,1,,\nA,b,M,1,a,done\nA,c,N,1,b,\nA,d,O,1,,\n"
    assert read(text).network.arcs.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Delivery", "truck"), ("Available", "yes"), ("Position", "left"), ("Previous", "Bob"), ("Backup", "no")],
)
def test_a_column_whose_cells_belie_its_header_is_carried_along(read, header, cell):
    plain = read("Job,Op,Machine,Time\nA,cut,Saw,1\nA,bore,Mill,2\n")
    with pytest.warns(UserWarning, match=f"{header}.* may matter"):
        shop = read(f"Job,Op,Machine,Time,{header}\nA,cut,Saw,1,{cell}\nA,bore,Mill,2,{cell}\n")
    assert shop == plain and shop.carried.headers == (header,)


@pytest.mark.parametrize("header", ["ID,A,B,C,D", "Book,1,2,3,4", "Name,Process A,Process B,Process C,Process D"])
def test_numbered_columns_are_evidence_of_machines(read, header):
    shop = read(f"{header}\nx,1,2,3,4\ny,5,6,7,8\n")
    assert list(shop.machines) == header.split(",")[1:]
