"""One record for each kind of sheet that may stand beside the routings, with its names and its columns."""

from typing import NamedTuple

from jaxsched.formats.tables.columns import ROUTING_COLUMNS, Column, Holds
from jaxsched.formats.tables.spellings import words


class Kind(NamedTuple):
    """In `needs` and `signs`, a header must have one role of each set."""

    names: tuple[str, ...]
    columns: dict[str, Column]
    needs: tuple[set[str], ...]
    signs: tuple[set[str], ...] | None = None  # that show its kind where its name does not
    several: bool = False  # a workbook may have any number


_NAMES = "name, bezeichnung, nom, nombre, nome, 名称"
_PEOPLE = """person, people, employee, operator, worker, staff, staff member, who, mitarbeiter, bediener, operateur,
    employe, operario, empleado, operador, funcionario, operatore, dipendente, 员工, 人员"""
_MACHINE = ROUTING_COLUMNS["machine"]
_CALENDAR = Column(
    "calendar, shift calendar, shift pattern, kalender, schichtmodell, calendrier, calendario, 日历",
    Holds.NAME, "Calendar",
)  # fmt: skip
_WEEK = {
    "from": Column(
        """from, start, begin, start time, starts, von, beginn, debut, de, desde, inicio, inizio, 开始, from time,
        time from, shift start, shift begin, work start, opens, schichtbeginn, 开始时间""",
        Holds.MOMENT, "From",
    ),
    "to": Column(
        """to, end, until, finish, end time, ends, stop, bis, ende, fin, a, hasta, fim, fine, 结束, to time, time to,
        finish time, shift end, work end, closes, schichtende, 结束时间""",
        Holds.MOMENT, "To",
    ),
    "days": Column(
        """day, days, weekday, weekdays, day of week, tag, tage, wochentag, jour, jours, dia, dias, giorno, giorni,
        星期, working, work, workdays, days of week, day of the week, arbeitstage, every""",
        Holds.DAYS, "Days",
    ),
    "break_from": Column(
        "break from, break start, lunch from, lunch start, pause von, break, lunch, lunch break, pause",
        Holds.MOMENT, "Break from",
    ),
    "break_to": Column("break to, break end, lunch to, lunch end, pause bis", Holds.MOMENT, "Break to"),
    "length": Column(
        "duration, length, hours, hrs, minutes, mins, days, time, working, work, shift, dauer, stunden, duree, horas",
        Holds.WORK, "Length",
    ),
}  # fmt: skip
_PERIODS = {
    **_WEEK,
    "date": Column(
        "date, day, datum, fecha, data, 日期, start date, from date, date from, first, holiday date, valid from",
        Holds.MOMENT, "Date",
    ),
    "last_date": Column(
        "end date, to date, date to, last, until date, valid to, valid until", Holds.MOMENT, "End date"
    ),
    "machine": _MACHINE,
    "person": Column(_PEOPLE, Holds.NAME, "Person"),
    "calendar": _CALENDAR,
    "working": Column("working, work, workday, active, open, available, in use, status", Holds.PROGRESS, "Working"),
    "off": Column("off, closed, non working, not working, frei", Holds.FLAG),
    "repeat": Column("repeat, repeats, every week, weekly, recurring, recurrence, frequency", Holds.TEXT, "Repeat"),
    "label": Column(
        f"""shift, schicht, equipe, turno, {_NAMES}, type, kind, category, reason, description, activity, event,
        holiday, grund, motif, motivo, note, notes, comment, comments, remarks""",
        Holds.TEXT, "Reason", several=True,
    ),
}  # fmt: skip
_WHEN = {"from", "date", "days"}
_PLACE = Column("place in list", Holds.NUMBER, "Place in list")  # among people and materials together

# Where a sheet's name has words of several, the first counts, as in "Machine downtime".
KINDS = {
    "overtime": Kind(
        words("""overtime, extra shifts, extra hours, additional shifts, uberstunden, mehrarbeit, sonderschichten,
            heures supplementaires, horas extra, horas extras, straordinari, 加班"""),
        _PERIODS, (_WHEN,), several=True,
    ),
    "absences": Kind(
        words("""absences, leave, vacations, time off, days off, sick leave, urlaub, abwesenheiten, conges, ausencias,
            assenze, 请假"""),
        _PERIODS, (_WHEN, {"person", "machine", "label"}), several=True,
    ),
    "downtime": Kind(
        words("""downtime, downtimes, maintenance, holidays, breakdowns, closures, closed, stillstand, wartung,
            feiertage, arrets, paradas, fermi, 停机, shutdowns, outages, pm, non working days, jours feries, festivos,
            feriados, festivita, 节假日"""),
        _PERIODS, (_WHEN,), several=True,
    ),
    "breaks": Kind(words("breaks, lunch, pausen, pauses, descansos"), _PERIODS, (_WHEN | {"length"},), several=True),
    "changeovers": Kind(
        words("""changeovers, changeover times, changeover matrix, setups, setup times, setup matrix, rustzeiten,
            rustmatrix, changements, cambios, trocas, cambi, 换型"""),
        {
            "machine": _MACHINE,
            **{
                role: Column(
                    ", ".join([role, *(f"{role} {each}" for each in words(what)), more]), Holds.NAME, role.title()
                )
                for what in ["family, product, part, job, order, item, colour, color, material, sku, type, group"]
                for role, more in (("from", "previous, von, de, da, 从"), ("to", "next, nach, vers, a, para, 到"))
            },
            "time": ROUTING_COLUMNS["time"].also(ROUTING_COLUMNS["setup"].spelt),
        },
        ({"time"}, {"from", "to", "machine"}), ({"from"}, {"to"}, {"time"}),
    ),
    "shifts": Kind(
        words("""shifts, calendars, working hours, opening hours, schichten, arbeitszeiten, horaires, equipes, turnos,
            turni, 班次, work hours, working times, shift patterns, rota, roster, kalender, schichtplan"""),
        _PERIODS, ({"days", "date"}, {"from", "length", "working", "off", "label"}),
        ({"days"}, {"from"}, {"to"}), several=True,
    ),
    "materials": Kind(
        words("""materials, raw materials, stock, inventory, deliveries, receipts, bestand, lieferungen, matieres,
            materiales, materiais, materiali, 物料, 库存"""),
        {
            "name": Column(f"material, raw material, {_NAMES}, item, part, resource", Holds.NAME, "Material"),
            "stock": Column(
                "stock, on hand, in stock, qty on hand, opening stock, initial stock, inventory, bestand, 库存",
                Holds.NUMBER, "Stock",
            ),
            "date": Column(
                "delivery date, delivery, date, arrives, arrival, arrival date, eta, expected, due, datum, termin",
                Holds.MOMENT, "Delivery date",
            ),
            "amount": ROUTING_COLUMNS["quantity"].also(
                "amount, delivery amount, delivery qty, delivery quantity, delivered", "Amount"
            ),
            "place": _PLACE,
        },
        ({"name"}, {"stock", "amount"}), several=True,
    ),
    "resources": Kind(
        words("""resources, shared resources, operators, tools, ressourcen, ressources, recursos, risorse, 资源, people,
            staff, employees, workers, personnel, crew, labour, labor, skills, mitarbeiter, personal, 人员"""),
        {
            "name": Column(f"{_NAMES}, {_PEOPLE}, {ROUTING_COLUMNS['needs'].spelt}", Holds.NAME, "Name"),
            "capacity": Column(
                f"capacity, count, available, kapazitat, capacite, capacidad, {ROUTING_COLUMNS['quantity'].spelt}",
                Holds.NUMBER, "Capacity",
            ),
            "skills": Column(
                "skills, skill, qualifications, qualification, can do, trade, role, qualifikation, competences, 技能",
                Holds.TEXT, "Skills", several=True,
            ),
            "skill_ticks": Column("skill ticks", Holds.FLAG, several=True),  # each is headed with its skill
            "calendar": _CALENDAR.also("shift, shifts"),
            **_WEEK,
            "place": _PLACE,
        },
        ({"name"},), ({"name"}, {"skills"}), several=True,
    ),
    "machines": Kind(
        words("""machines, work centers, work centres, workstations, equipment, maschinen, arbeitsplatze, postes,
            maquinas, macchine, 设备, stations"""),
        {
            "machine": _MACHINE.also(f"{_NAMES}, code, id"),
            "group": Column(
                "group, machine group, resource group, work center, work centre, pool, maschinengruppe",
                Holds.NAME, "Group", several=True, matters=False,
            ),
            "calendar": _CALENDAR.also("shift, shifts"),
            "family": ROUTING_COLUMNS["family"].also("set up for, current family, initial family"),
            "count": Column(
                """count, machine count, number of machines, no of machines, copies, units, qty, quantity, number,
                anzahl, nombre de machines, cantidad, quantidade, quantita, 数量, 台数""",
                Holds.NUMBER, "Count",
            ),
            "unlimited": Column(
                "unlimited, infinite, infinite capacity, outside, subcontractor, external, unbegrenzt, illimite",
                Holds.FLAG, "Unlimited",
            ),
            "available": Column("available, available from, free from, verfugbar ab", Holds.MOMENT, "Available from"),
            "hours_per_day": Column("hours per, hrs per, daily hours, daily, hours a", Holds.NUMBER),
            "efficiency": ROUTING_COLUMNS["efficiency"],
            "batch": Column(
                "oven size, oven capacity, batch, batch size, batch capacity, load size, load capacity, max load",
                Holds.NUMBER, "Oven size",
            ),
            "cost": Column(
                "cost an, cost per, hourly cost, hourly rate, cost rate, machine rate, rate per, cost, stundensatz",
                Holds.NUMBER, "Cost an hour", matters=False,
            ),
            **_WEEK,
        },
        ({"machine"},), ({"machine"}, {"count", "calendar", "unlimited", "efficiency", "batch"}),
    ),
    "orders": Kind(
        words("""orders, jobs, work orders, open orders, order book, demand, auftrage, commandes, pedidos, ordenes,
            ordens, ordini, commesse, 订单, 工单, production orders, sales orders"""),
        {
            role: ROUTING_COLUMNS[role]
            for role in sorted(ROUTING_COLUMNS, key=lambda role: not ROUTING_COLUMNS[role].of_job)
            if ROUTING_COLUMNS[role].of_job or ROUTING_COLUMNS[role].of_order
        },
        (
            {"job", "part"},
            {role for role, each in ROUTING_COLUMNS.items() if each.of_job or each.of_order} - {"job"},
        ),
        ({"job"}, {"quantity", "due"}),
    ),
    "settings": Kind(
        words("settings, einstellungen, parametres"),
        {
            "setting": Column("setting, key, parameter, name", Holds.NAME, "Setting"),
            "value": Column("value, wert, valeur, valor", Holds.TEXT, "Value"),
        },
        ({"setting"}, {"value"}),
    ),
}  # fmt: skip
PERIOD_KINDS = tuple(name for name, kind in KINDS.items() if kind.columns is _PERIODS)
