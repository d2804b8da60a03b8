"""One record for each column of a routing table. Finding it, reading it, asking about it and writing it read that.

A new spelling is one more word here. Case, accents, spaces, punctuation, a unit and an ending such as "no." or "ID"
do not count. Of several columns that could have one role, that with the earliest spelling gets it.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from jaxsched.formats.tables.spellings import words


class Holds(Enum):
    """What a column's cells are, which says how they are read."""

    NAME = auto()
    TEXT = auto()
    MACHINES = auto()
    STEP = auto()
    NUMBER = auto()
    WORK = auto()  # a length of working time
    ELAPSED = auto()  # a length of time on the clock
    MOMENT = auto()  # a date, or a number of time units
    PRIORITY = auto()
    PROGRESS = auto()
    FLAG = auto()
    SHARE = auto()
    DAYS = auto()  # of the week


class Column(NamedTuple):
    spelt: str
    holds: Holds
    title: str | None = None  # in the workbooks that we write
    of_job: bool = False  # it has one value for a whole job
    of_order: bool = False  # a sheet of orders may have it, as it may all those of the job
    several: bool = False  # any number of columns may have the role
    shown: bool = False  # it is used, and still of interest in the outputs
    matters: bool = True  # if it is spelt so and goes unused, that gets a warning
    first_release: str = ""  # its spellings then. A table that they read rightly must keep its names

    def also(self, spelt: str, title: str | None = None) -> "Column":
        """On another sheet, with more spellings."""
        return Column(f"{', '.join(self.spellings)}, {spelt}", self.holds, title or self.title, several=self.several)

    @property
    def spellings(self) -> tuple[str, ...]:
        return (*(words(self.first_release) if self.first_release else ()), *words(self.spelt))


ROUTING_COLUMNS = {
    "job": Column(
        """job, jobs, order, work order, production order, orders, wo, mo, so, po, shop order, works order,
        manufacturing order, mfg order, prod order, sales order, customer order, job card, ticket, auftrag,
        auftrags, fertigungsauftrag, fa, aufnr, commande, of, ordre, ordre de fabrication, orden, pedido,
        orden de trabajo, orden de produccion, ot, trabajo, ordem, ordem de producao, encomenda, commessa,
        ordine, ordine di produzione, lavoro, 工单, 订单, 生产订单, 工件, 作业, project, projekt, projet,
        proyecto, projeto, progetto""",
        Holds.NAME, "Order", of_job=True, matters=False,
        first_release="""job, jobs, order, work order, production order, orders, project, product,
        part, item, batch, lot""",
    ),
    "part": Column(
        """product, part, item, batch, lot, sku, article, component, assembly item, material, artikel, teil,
        teile, produkt, bauteil, charge, los, piece, produit, reference, pieza, producto, articulo, lote, peca,
        produto, pezzo, articolo, prodotto, lotto, 产品, 零件, 物料""",
        Holds.NAME, "Part", of_job=True, several=True, shown=True, matters=False,
    ),
    "operation": Column(
        """oper, opn, routing step, arbeitsgang, arbeitsgangs, vorgang, vorgangs, ag, avo, arbeitsschritt,
        schritt, tache, etape, phase, operacion, tarea, paso, operacao, tarefa, etapa, operazione, fase,
        lavorazione, 工序, 工步, 任务""",
        Holds.NAME, "Operation",
        first_release="operation, operations, op, step, task, activity, process step, process",
    ),
    "step": Column(
        """seq, sequence, op seq, oper seq, operation seq, operation sequence, op order, operation order,
        step order, task order, routing seq, route seq, position, pos, folge, reihenfolge, secuencia, sequencia,
        sequenza, 顺序, 工序顺序""",
        Holds.STEP, "Step",
    ),
    "description": Column(
        """description, desc, op description, op desc, operation description, operation desc, oper desc,
        task description, step description, operation text, operation short text, bezeichnung, beschreibung,
        kurztext, libelle, designation, descripcion, descricao, descrizione, 描述""",
        Holds.TEXT, "Description", shown=True, matters=False,
    ),
    "machine": Column(
        """work ctr, wrk ctr, wk ctr, wc, work cell, machine center, machine group, resource group, mach, mc,
        eligible machines, machine options, primary machine, asset, maschine, maschinen, arbeitsplatz, anlage,
        arbpl, ressource, poste, poste de charge, poste de travail, maquina, centro de trabajo,
        puesto de trabajo, recurso, centro de trabalho, posto, equipamento, macchina, centro di lavoro, risorsa,
        设备, 机器, 机床, 工作中心, 机台""",
        Holds.NAME, "Machine",
        first_release="machine, machines, resource, work center, work centre, workstation, station, equipment",
    ),
    "alternatives": Column(
        """alt machine, alt machines, alternative machine, alternative machines, alternate machine,
        alternate machines, alternative, alternatives, alternate, alt, alt work center, alt work centre, alt wc,
        alt resource, alternate work center, alternative work center, alternative work centre,
        alternate resource, backup machine, backup, or machine, second choice, ausweichmaschine,
        alternativmaschine, machine alternative, maquina alternativa, macchina alternativa, 备选设备, 替代设备""",
        Holds.MACHINES, several=True,
    ),
    "time": Column(
        """run, proc time, processing, op time, machine time, machining time, work time, task time,
        production time, std time, standard time, std, standard, est time, estimated time, estimate, estimated,
        est, est duration, planned time, planned duration, planned, dur, hrs, mins, min, seconds, days, dauer,
        zeit, bearbeitungszeit, laufzeit, vorgabezeit, stunden, minuten, duree, temps, temps operatoire, heures,
        duracion, tiempo, tiempo de proceso, horas, minutos, duracao, tempo, tempo de processamento, durata,
        tempo di lavorazione, ore, minuti, 工时, 时间, 加工时间, 时长""",
        Holds.WORK, "Time",
        first_release="time, processing time, duration, process time, run time, operation time, times, hours, minutes",
    ),
    "piece_time": Column(
        """cycle time, cycle, piece time, unit time, unit run time, takt, takt time, stuckzeit, te, taktzeit,
        zykluszeit, temps unitaire, temps de cycle, tiempo unitario, tiempo de ciclo, tempo unitario,
        tempo de ciclo, tempo ciclo, 单件工时, 单件时间, 节拍""",
        Holds.WORK, "Run",
    ),
    "lot_time": Column(
        """total time, total, total duration, total run time, lot time, batch time, gesamtzeit, temps total,
        tiempo total, tempo total, tempo totale, 总工时""",
        Holds.WORK,
    ),
    "rate": Column(
        "rate, run rate, production rate, speed, output rate",
        Holds.NUMBER,
    ),
    "setup": Column(
        """setup, setup time, std setup, est setup, su, prep, prep time, preparation, changeover,
        changeover time, make ready, rustzeit, ruestzeit, rusten, tr, reglage, temps de reglage,
        temps de preparation, preparacion, tiempo de preparacion, preparacao, tempo de setup,
        tempo de preparacao, attrezzaggio, tempo di attrezzaggio, tempo di setup, 准备时间, 换模时间, 准备工时""",
        Holds.WORK, "Setup",
    ),
    "quantity": Column(
        """qty, quantity, order qty, order quantity, qty ordered, job qty, wo qty, lot size, batch size, lot qty,
        batch qty, pieces, pcs, units, menge, stuckzahl, stuck, losgrosse, auftragsmenge, anzahl, quantite, qte,
        cantidad, quantidade, qtd, quantita, qta, 数量, 批量""",
        Holds.NUMBER, "Quantity", of_job=True, shown=True,
    ),
    "after": Column(
        """pred, blocked by, depends, dependency, prerequisite, requires, preceded by, previous,
        previous operation, previous op, previous step, prev op, immediate predecessors, waits for, vorganger,
        vorgaenger, predecesseur, predecesseurs, anteriorite, predecesor, predecesora, predecesoras,
        predecessora, predecessoras, predecessore, predecessori, predecessor stations,
        predecessor operations, predecessor ops, predecessor tasks, predecessor steps, predecessor ids,
        紧前工序, 前置工序, 前置任务""",
        Holds.TEXT, "After", of_order=True,
        first_release="after, predecessors, predecessor, preds, depends on, dependencies, prerequisites, follows",
    ),
    "release": Column(
        """released, available, available from, not before,
        earliest, earliest start date, arrival time, arrival date, ready date, freigabe, fruhester start,
        date de disponibilite, debut au plus tot, fecha de liberacion, data de liberacao, data di rilascio,
        最早开始""",
        Holds.MOMENT, "Release", of_job=True,
        first_release="release, release date, release time, earliest start, ready, ready time, arrival",
    ),
    "due": Column(
        """due by, date due, delivery date, delivery, required date, required by, req date, need date, need by,
        promise date, promised date, promised, ship date, ship by, finish by, termin, liefertermin, lieferdatum,
        falligkeit, fallig, endtermin, echeance, date d echeance, date de livraison, livraison, delai,
        date limite, fecha de entrega, fecha entrega, entrega, fecha limite, vencimiento, data de entrega, prazo,
        data di consegna, data consegna, consegna, scadenza, 交期, 交货期, 交货日期, 截止日期""",
        Holds.MOMENT, "Due", of_job=True,
        first_release="due, due date, due time, deadline",
    ),
    "weight": Column(
        "penalty, tardiness weight, job weight, priority weight, gewichtung, 权重",
        Holds.NUMBER, "Weight", of_job=True, matters=False,
        first_release="weight, importance",
    ),
    "priority": Column(
        "priority, prio, pri, rank, urgency, prioritat, priorite, prioridad, prioridade, priorita, 优先级",
        Holds.PRIORITY, "Priority", of_job=True, shown=True,
    ),
    "status": Column(
        """status, op status, operation status, step status, order status, job status, wo status, state, zustand,
        statut, etat, estado, situacao, stato, 状态""",
        Holds.TEXT, of_order=True, several=True, shown=True,
    ),
    "done": Column(
        "done, complete, completed, finished, cancelled, canceled, skip, erledigt, fertig, termine, 完成",
        Holds.PROGRESS, of_order=True, several=True,
    ),
    "outside": Column(
        """outside, days outside, outside time, outside lead time, subcontract, subcontract time, outsourced,
        external, vendor lead time, supplier lead time, lead time, fremdbearbeitung, sous traitance, 外协""",
        Holds.ELAPSED, "Outside",
    ),
    "wait": Column(
        """wait, wait time, wait after, waiting, waiting time, lag, delay after, transport time, transfer time,
        move time, cooling time, cure time, curing time, drying time, wartezeit, liegezeit, attente, espera,
        attesa, 等待时间""",
        Holds.ELAPSED, "Wait", several=True,
    ),
    "family": Column(
        """family, setup family, setup group, product family, part family, colour, color, familie, rustgruppe,
        famille, familia, famiglia, 产品族""",
        Holds.TEXT, "Family", of_order=True, matters=False,
    ),
    "needs": Column(
        """needs, resources, resource, operator, operators, labour, labor, crew, skill, tool, tooling, fixture,
        mould, mold, werkzeug, bediener, outil, herramienta, ferramenta, utensile""",
        Holds.TEXT, "Needs", several=True,
    ),
    "pausable": Column(
        "pausable, may pause, can pause, interruptible, unterbrechbar",
        Holds.FLAG, "Pausable",
    ),
    "fixed": Column(
        "fixed, fixed start, fixed at, locked start, pinned start, must start",
        Holds.MOMENT, "Fixed start",
    ),
    "successor": Column(
        """successor, successors, succ, next op, next operation, next step, next task, followed by, feeds, goes into,
        parent order, parent job, parent wo, parent work order, parent, nachfolger, successeur, sucesora, 紧后工序""",
        Holds.TEXT, "Parent order", of_order=True, matters=False,
    ),
    "deadline": Column(
        "hard deadline, hard due, hard due date, must finish, must finish by, must end by, drop dead date, fixtermin",
        Holds.MOMENT, "Hard deadline", of_job=True,
    ),
    "early_weight": Column(
        "early weight, earliness weight, earliness penalty, early penalty",
        Holds.NUMBER, "Early weight", of_job=True, matters=False,
    ),
    "step_release": Column(
        """step release, operation release, op release, task release, step release date, operation release date,
        material ready, material available, material date, material arrival, materialtermin""",
        Holds.MOMENT, "Step release", of_order=True,
    ),
    "step_deadline": Column("step deadline, operation deadline, op deadline", Holds.MOMENT, "Step deadline"),
    "cleanup": Column(
        """cleanup, cleanup time, cleaning time, cleaning, clean down, teardown, teardown time, washdown,
        reinigungszeit, abrustzeit, temps de nettoyage, tiempo de limpieza""",
        Holds.WORK, "Cleanup",
    ),
    "cycle_pieces": Column(
        """pieces a cycle, pieces per cycle, pcs per cycle, pcs cycle, pieces cycle, parts per cycle, parts cycle,
        units per cycle, qty per cycle, cavities, cavity, cavitation, pieces per shot, parts per shot, kavitaten""",
        Holds.NUMBER, "Pieces a cycle",
    ),
    "efficiency": Column(
        """efficiency, eff, efficiency factor, oee, utilization, utilisation, performance, speed factor,
        leistungsgrad, nutzungsgrad, zeitgrad, rendement, efficacite, eficiencia, efficienza, 效率""",
        Holds.SHARE, "Efficiency", several=True,
    ),
    "lots": Column(
        "transfer lots, transfer batches, lots, sublots, number of lots, number of transfer lots",
        Holds.NUMBER, "Transfer lots",
    ),
    "transfer": Column(
        """transfer lot, transfer batch, transfer qty, transfer quantity, transfer lot size, transfer batch size,
        send ahead, send ahead qty, send ahead quantity, overlap qty, overlap quantity, weitergabemenge""",
        Holds.NUMBER, "Transfer lot",
    ),
    "overlap": Column("overlap, uberlappung, chevauchement, solapamiento", Holds.SHARE, "Overlap"),
    "max_wait": Column(
        """max wait, longest wait, maximum wait, max wait time, maximum wait time, max waiting time, max lag, max delay,
        max queue time, max hold time, max hold, max wartezeit, attente max, espera maxima""",
        Holds.ELAPSED, "Longest wait",
    ),
    "size": Column(
        "size in oven, size in an oven, oven size, oven space, oven load, load size, size, space, racks, trays",
        Holds.NUMBER, "Size in oven", of_order=True, matters=False,
    ),
    "crew": Column(
        """crew size, number of operators, no of operators, number of people, people needed, operators needed,
        operators required, headcount""",
        Holds.NUMBER, "Crew size",
    ),
    "material": Column("raw material, uses, consumes, material needed, rohstoff", Holds.TEXT, "Uses", matters=False),
    "amount": Column(
        "material qty, material quantity, material amount, amount, amount needed, usage, consumption, verbrauch",
        Holds.NUMBER, "Amount", matters=False,
    ),
    "mode": Column("mode", Holds.STEP, "Mode", matters=False),
    "mode_needs": Column("mode needs", Holds.TEXT, "Mode needs"),
    # These three are text until a replan reads them, so that a shop with no start may have dates there.
    "actual_start": Column(
        """actual start, actual start date, actual start time, actual begin, act start, start actual, started at,
        started on, date started, ist start, ist beginn, debut reel, inicio real, inizio effettivo, 实际开始""",
        Holds.TEXT, "Actual start", shown=True,
    ),
    "actual_end": Column(
        """actual end, actual end date, actual end time, actual finish, actual finish date, actual finish time,
        act end, act finish, end actual, ended at, finished at, finished on, completed at, completed on,
        date completed, date finished, ist ende, fin reelle, fin real, fim real, fine effettiva, 实际结束, 实际完成""",
        Holds.TEXT, "Actual end", shown=True,
    ),
    "actual_machine": Column(
        """actual machine, actual resource, actual work center, actual work centre, machine used, ran on, ist maschine,
        machine reelle, maquina real, 实际设备""",
        Holds.TEXT, "Actual machine", shown=True,
    ),
    "remaining": Column(
        """remaining, remaining time, time remaining, remaining work, work remaining, remaining duration, time left,
        work left, hours left, hours remaining, minutes left, minutes remaining, restzeit, restdauer, temps restant,
        tiempo restante, tempo restante, tempo residuo, 剩余时间, 剩余工时""",
        Holds.ELAPSED, "Remaining",
    ),
    "percent_done": Column("progress, completion, fortschritt, avancement, avance, 进度", Holds.SHARE),
    "pieces_done": Column(
        """qty done, qty complete, qty completed, quantity done, quantity complete, quantity completed, completed qty,
        completed quantity, done qty, pieces done, pcs done, good qty, qty good, produced, qty produced,
        gutmenge, 完成数量""",
        Holds.NUMBER, of_order=True,
    ),
    "pieces_left": Column(
        """qty remaining, remaining qty, quantity remaining, remaining quantity, qty left, pieces left, open qty,
        qty open, open quantity, balance qty, restmenge, 剩余数量""",
        Holds.NUMBER, of_order=True,
    ),
}  # fmt: skip
# Roles that only a flag gives. Each is another role, with the answer to a question about it.
VARIANTS = {
    "only_after": "after",  # the cells are the whole precedence
    "also_after": "after",  # they add to the step numbers
    "visit": "operation",  # a name that comes again further down is a second visit
    "choice": "operation",  # it is another machine for the first
    "all_of": "needs",  # a list of people
    "any_of": "needs",
}


def spellings_of(columns: Mapping[str, Column]) -> dict[str, tuple[str, ...]]:
    """The first release took a part for a job, which now has a role of its own."""
    return {role: words(column.spelt) if role == "job" else column.spellings for role, column in columns.items()}


ROUTING = spellings_of(ROUTING_COLUMNS)
RELEASED = {role: words(column.first_release) for role, column in ROUTING_COLUMNS.items() if column.first_release}


def roles_holding(*kinds: Holds) -> tuple[str, ...]:
    """Of a routing table."""
    return tuple(role for role, column in ROUTING_COLUMNS.items() if column.holds in kinds)
