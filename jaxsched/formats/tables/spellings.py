"""What tables call things. A new spelling is one more word here.

Case, accents, spaces, punctuation, a unit and an ending such as "no." or "ID" do not count. Of several columns that
could have one role, that with the earliest spelling gets it.
"""


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


def _listed(spellings: dict[str, str]) -> dict[str, tuple[str, ...]]:
    return {role: _words(text) for role, text in spellings.items()}


# The first release's. A table that they read rightly must keep its names, so they come first.
RELEASED = _listed({
    "job": "job, jobs, order, work order, production order, orders, project, product, part, item, batch, lot",
    "operation": "operation, operations, op, step, task, activity, process step, process",
    "machine": "machine, machines, resource, work center, work centre, workstation, station, equipment",
    "time": "time, processing time, duration, process time, run time, operation time, times, hours, minutes",
    "after": "after, predecessors, predecessor, preds, depends on, dependencies, prerequisites, follows",
    "release": "release, release date, release time, earliest start, ready, ready time, arrival",
    "due": "due, due date, due time, deadline",
    "weight": "weight, importance",
})  # fmt: skip
_MORE = _listed({
    "job": """job, jobs, order, work order, production order, orders, wo, mo, so, po, shop order, works order,
        manufacturing order, mfg order, prod order, sales order, customer order, job card, ticket, auftrag, auftrags,
        fertigungsauftrag, fa, aufnr, commande, of, ordre, ordre de fabrication, orden, pedido, orden de trabajo,
        orden de produccion, ot, trabajo, ordem, ordem de producao, encomenda, commessa, ordine, ordine di produzione,
        lavoro, 工单, 订单, 生产订单, 工件, 作业, project, projekt, projet, proyecto, projeto, progetto""",
    "part": """product, part, item, batch, lot, sku, article, component, assembly item, material, artikel, teil, teile,
        produkt, bauteil, charge, los, piece, produit, reference, pieza, producto, articulo, lote, peca, produto, pezzo,
        articolo, prodotto, lotto, 产品, 零件, 物料""",
    "operation": """oper, opn, routing step, arbeitsgang, arbeitsgangs, vorgang, vorgangs, ag, avo, arbeitsschritt,
        schritt, tache, etape, phase, operacion, tarea, paso, operacao, tarefa, etapa, operazione, fase, lavorazione,
        工序, 工步, 任务""",
    "step": """seq, sequence, op seq, oper seq, operation seq, operation sequence, op order, operation order,
        step order, task order, routing seq, route seq, position, pos, folge, reihenfolge, secuencia, sequencia,
        sequenza, 顺序, 工序顺序""",
    "description": """description, desc, op description, op desc, operation description, operation desc, oper desc,
        task description, step description, operation text, operation short text, bezeichnung, beschreibung, kurztext,
        libelle, designation, descripcion, descricao, descrizione, 描述""",
    "machine": """work ctr, wrk ctr, wk ctr, wc, work cell, machine center, machine group, resource group, mach, mc,
        eligible machines, machine options, primary machine, asset, maschine, maschinen, arbeitsplatz, anlage, arbpl,
        ressource, poste, poste de charge, poste de travail, maquina, centro de trabajo, puesto de trabajo, recurso,
        centro de trabalho, posto, equipamento, macchina, centro di lavoro, risorsa, 设备, 机器, 机床, 工作中心,
        机台""",
    "alternatives": """alt machine, alt machines, alternative machine, alternative machines, alternate machine,
        alternate machines, alternative, alternatives, alternate, alt, alt work center, alt work centre, alt wc,
        alt resource, alternate work center, alternative work center, alternative work centre, alternate resource,
        backup machine, backup, or machine, second choice, ausweichmaschine, alternativmaschine, machine alternative,
        maquina alternativa, macchina alternativa, 备选设备, 替代设备""",
    "time": """run, proc time, processing, op time, machine time, machining time, work time, task time, production time,
        std time, standard time, std, standard, est time, estimated time, estimate, estimated, est, est duration,
        planned time, planned duration, planned, dur, hrs, mins, min, seconds, days, dauer, zeit, bearbeitungszeit,
        laufzeit, vorgabezeit, stunden, minuten, duree, temps, temps operatoire, heures, duracion, tiempo,
        tiempo de proceso, horas, minutos, duracao, tempo, tempo de processamento, durata, tempo di lavorazione, ore,
        minuti, 工时, 时间, 加工时间, 时长""",
    "piece_time": """cycle time, cycle, piece time, unit time, unit run time, takt, takt time, stuckzeit, te, taktzeit,
        zykluszeit, temps unitaire, temps de cycle, tiempo unitario, tiempo de ciclo, tempo unitario, tempo de ciclo,
        tempo ciclo, 单件工时, 单件时间, 节拍""",
    "lot_time": """total time, total, total duration, total run time, lot time, batch time, gesamtzeit, temps total,
        tiempo total, tempo total, tempo totale, 总工时""",
    "rate": "rate, run rate, production rate, speed, output rate",
    "setup": """setup, setup time, std setup, est setup, su, prep, prep time, preparation, changeover, changeover time,
        make ready, rustzeit, ruestzeit, rusten, tr, reglage, temps de reglage, temps de preparation, preparacion,
        tiempo de preparacion, preparacao, tempo de setup, tempo de preparacao, attrezzaggio, tempo di attrezzaggio,
        tempo di setup, 准备时间, 换模时间, 准备工时""",
    "quantity": """qty, quantity, order qty, order quantity, qty ordered, job qty, wo qty, lot size, batch size,
        lot qty, batch qty, pieces, pcs, units, menge, stuckzahl, stuck, losgrosse, auftragsmenge, anzahl, quantite,
        qte, cantidad, quantidade, qtd, quantita, qta, 数量, 批量""",
    "after": """pred, blocked by, depends, dependency, prerequisite, requires, preceded by, previous,
        previous operation, previous op, previous step, prev op, immediate predecessors, waits for, vorganger,
        vorgaenger, predecesseur, predecesseurs, anteriorite, predecesor, predecesora, predecesoras, predecessora,
        predecessoras, predecessore, predecessori, 紧前工序, 前置工序, 前置任务""",
    "release": """released, available, available from, material ready, material available, material date, not before,
        earliest, earliest start date, arrival time, arrival date, ready date, freigabe, fruhester start,
        date de disponibilite, debut au plus tot, fecha de liberacion, data de liberacao, data di rilascio, 最早开始""",
    "due": """due by, date due, delivery date, delivery, required date, required by, req date, need date, need by,
        promise date, promised date, promised, ship date, ship by, finish by, termin, liefertermin, lieferdatum,
        falligkeit, fallig, endtermin, echeance, date d echeance, date de livraison, livraison, delai, date limite,
        fecha de entrega, fecha entrega, entrega, fecha limite, vencimiento, data de entrega, prazo, data di consegna,
        data consegna, consegna, scadenza, 交期, 交货期, 交货日期, 截止日期""",
    "weight": "penalty, tardiness weight, job weight, priority weight, gewichtung, 权重",
    "priority": "priority, prio, pri, rank, urgency, prioritat, priorite, prioridad, prioridade, priorita, 优先级",
    "status": """status, op status, operation status, step status, order status, job status, wo status, state, zustand,
        statut, etat, estado, situacao, stato, 状态""",
    "done": "done, complete, completed, finished, cancelled, canceled, skip, erledigt, fertig, termine, 完成",
    "outside": """outside, days outside, outside time, outside lead time, subcontract, subcontract time, outsourced,
        external, vendor lead time, supplier lead time, lead time, fremdbearbeitung, sous traitance, 外协""",
    "wait": """wait, wait time, wait after, waiting, waiting time, lag, delay after, transport time, transfer time,
        move time, cooling time, cure time, curing time, drying time, wartezeit, liegezeit, attente, espera, attesa,
        等待时间""",
    "family": """family, setup family, setup group, product family, part family, colour, color, familie, rustgruppe,
        famille, familia, famiglia, 产品族""",
    "needs": """needs, resources, resource, operator, operators, labour, labor, crew, skill, tool, tooling, fixture,
        mould, mold, werkzeug, bediener, outil, herramienta, ferramenta, utensile""",
    "pausable": "pausable, may pause, can pause, interruptible, unterbrechbar",
    "fixed": "fixed, fixed start, fixed at, locked start, pinned start, must start",
})  # fmt: skip
ROUTING = {role: (*RELEASED.get(role, ()) * (role != "job"), *more) for role, more in _MORE.items()}
_NAMES = ("name", "bezeichnung", "nom", "nombre", "nome", "名称")
_SPAN = _listed({
    "from": "from, start, begin, start time, start date, starts, von, beginn, debut, de, desde, inicio, inizio, 开始",
    "to": "to, end, until, finish, end time, end date, ends, stop, bis, ende, fin, a, hasta, fim, fine, 结束",
    "calendar": "calendar, shift calendar, shift pattern, kalender, schichtmodell, calendrier, calendario, 日历",
    "days": """day, days, weekday, weekdays, day of week, tag, tage, wochentag, jour, jours, dia, dias, giorno, giorni,
        星期""",
})  # fmt: skip
_ORDER_ROLES = ("job", "part", "quantity", "release", "due", "weight", "priority", "after", "status", "done", "family")
# Each other sheet's roles.
SHEETS: dict[str, dict[str, tuple[str, ...]]] = {
    "orders": {role: ROUTING[role] for role in _ORDER_ROLES},
    "machines": {
        "machine": (*ROUTING["machine"], *_NAMES),
        "calendar": (*_SPAN["calendar"], "shift", "shifts"),
        "family": (*ROUTING["family"], "set up for", "current family", "initial family"),
        **_listed({
            "count": """count, machine count, number of machines, no of machines, copies, units, qty, quantity, number,
                anzahl, nombre de machines, cantidad, quantidade, quantita, 数量, 台数""",
            "unlimited": """unlimited, infinite, infinite capacity, outside, subcontractor, external, unbegrenzt,
                illimite""",
            "available": "available, available from, free from, verfugbar ab",
            "hours_per_day": "hours per, hrs per, daily hours, daily",
        }),
    },
    "shifts": {**_SPAN, "machine": ROUTING["machine"]},
    "downtime": {
        "from": _SPAN["from"],
        "to": _SPAN["to"],
        "date": ("date", "day", "datum", "fecha", "data", "日期"),
        "machine": ROUTING["machine"],
        "calendar": _SPAN["calendar"],
    },
    "changeovers": {
        "machine": ROUTING["machine"],
        "from": ("from", "from family", "from product", "from part", "previous", "von", "de", "da", "从"),
        "to": ("to", "to family", "to product", "to part", "next", "nach", "vers", "a", "para", "到"),
        "time": (*ROUTING["time"], *ROUTING["setup"]),
    },
    "resources": {
        "name": (*_NAMES, *ROUTING["needs"]),
        "capacity": (*_words("capacity, count, available, kapazitat, capacite, capacidad"), *ROUTING["quantity"]),
    },
    "settings": {"setting": ("setting", "key", "parameter", "name"), "value": ("value", "wert", "valeur", "valor")},
}  # fmt: skip
SHEET_NAMES = _listed({
    "orders": """orders, order, jobs, work orders, open orders, order book, demand, auftrage, commandes, pedidos,
        ordenes, ordens, ordini, commesse, 订单, 工单""",
    "machines": """machines, machine, work centers, work centres, workstations, equipment, maschinen, arbeitsplatze,
        postes, maquinas, macchine, 设备""",
    "shifts": """shifts, shift, calendar, calendars, working hours, opening hours, schichten, arbeitszeiten, horaires,
        equipes, turnos, turni, 班次""",
    "downtime": """downtime, downtimes, maintenance, holidays, breakdowns, closures, closed, stillstand, wartung,
        feiertage, arrets, paradas, fermi, 停机""",
    "changeovers": """changeovers, changeover, changeover times, changeover matrix, setups, setup times, setup matrix,
        rustzeiten, rustmatrix, changements, cambios, trocas, cambi, 换型""",
    "resources": "resources, shared resources, operators, tools, ressourcen, ressources, recursos, risorse, 资源",
    "settings": "settings, einstellungen, parametres",
})  # fmt: skip
ROUTE_SHEETS = _listed({
    "routes": """routes, route, routing, routings, machines, machine order, machine sequence, machines sequence,
        sequence, sequences, order""",
    "times": "times, time, processing time, processing times, durations, duration",
})  # fmt: skip

# What a cell may say.
WORDS = _listed({
    "yes": "yes, y, true, x, 1, ✓, ✔, ja, wahr, oui, vrai, si, sim, 是",
    "no": "no, n, false, 0, nein, falsch, non, faux, nao, 否",
    "nothing": ", none, na, nil, null, keine, aucun, ninguno, 无",
    "unknown": "tbd, tba, tbc, unassigned, unknown, any",
    "any": ", any, all, alle, tous, todos, tutti, plant, whole plant, all machines",
    "always": "always, 247, 24x7, none, continuous",
    "closed": ", closed, off, frei, geschlossen, ferme, cerrado, fechado, chiuso, 休息",
    "over": """done, complete, completed, finished, closed, shipped, delivered, cancelled, canceled, void, deleted,
        scrapped, skip, skipped, cnf, teco, erledigt, fertig, abgeschlossen, storniert, termine, terminee, fait, annule,
        annulee, cloture, terminado, terminada, completado, completada, hecho, cancelado, cancelada, cerrado, concluido,
        concluida, finalizado, completato, completata, finito, annullato, chiuso, 完成, 已完成, 取消, 已取消""",
    "open": """, open, new, released, rel, planned, firm, scheduled, pending, queued, ready, waiting, not started,
        to do, active, created, offen, freigegeben, geplant, neu, ouvert, a faire, planifie, abierto, abierta,
        pendiente, aberto, aberta, pendente, aperto, da fare, 未开始, 待加工""",
})  # fmt: skip
URGENCIES = _listed({
    "1": "rush, urgent, critical, hot, highest, very high, eilig, dringend, urgente, 紧急",
    "2": "high, hoch, haute, alta, 高",
    "3": "medium, med, normal, standard, mittel, moyenne, normale, media, 中",
    "4": "low, niedrig, basse, baja, baixa, bassa, 低",
})  # fmt: skip
DAY_NAMES = _listed({
    "mon": "mon, monday, mo, montag, lun, lundi, lunes, lunedi, seg, segunda, segunda feira, 周一, 星期一",
    "tue": "tue, tues, tuesday, tu, di, dienstag, mar, mardi, martes, martedi, ter, terca, terca feira, 周二, 星期二",
    "wed": """wed, wednesday, we, mi, mittwoch, mer, mercredi, mie, miercoles, mercoledi, qua, quarta, quarta feira,
        周三, 星期三""",
    "thu": """thu, thur, thurs, thursday, th, do, donnerstag, jeu, jeudi, jue, jueves, gio, giovedi, qui, quinta,
        quinta feira, 周四, 星期四""",
    "fri": "fri, friday, fr, freitag, ven, vendredi, vie, viernes, venerdi, sex, sexta, sexta feira, 周五, 星期五",
    "sat": "sat, saturday, sa, samstag, sam, samedi, sab, sabado, sabato, 周六, 星期六",
    "sun": "sun, sunday, su, so, sonntag, dim, dimanche, dom, domingo, domenica, 周日, 星期日",
    "mon tue wed thu fri": "weekdays, weekday, workdays, werktags, 工作日",
    "sat sun": "weekend, weekends",
    "mon tue wed thu fri sat sun": "daily, every day, all, taglich, 每天",
})  # fmt: skip

# A header with one of these words may matter to the plan, so an unused column of numbers or dates gets a warning.
TELLING = _words(
    """qty, quantity, remaining, setup, seq, sequence, step, date, time, times, duration, hours, hrs, minutes, min,
    days, start, end, finish, due, deadline, lead, wait, queue, move, lag, overlap, complete, progress, efficiency,
    capacity, count, yield, scrap, batch, rate, break, breaks, lunch, operators, workers, menge, zeit, datum, termin,
    duree, temps, fecha, tiempo, data, tempo"""
)
# In a time matrix, a header with one of these words is no machine.
NO_MACHINE = _words(
    """id, no, nr, number, index, qty, quantity, priority, note, notes, comment, comments, remarks, price, cost, value,
    amount, revenue, margin, profit, customer, client, year, week, date, zip, phone, kg, length, width, height,
    thickness, diameter"""
)
# These could head a date, and in a time matrix are more likely a stage.
STAGES_TOO = _words("delivery, entrega, livraison, consegna, preparation, prep, material, cycle, transport")
# And one that begins a word like this is evidence of a machine.
MACHINE_STEMS = _words(
    """machin, stage, station, line, cell, step, phase, saw, cut, lath, turn, mill, drill, grind, weld, paint, print,
    press, fold, bind, pack, assembl, inspect, test, oven, bak, mix, wash, dry, coat, sand, polish, cast, mold, mould,
    laser, punch, bend, cnc, vmc, sew, dye, fill, label, cur, heat, finish, prep, trim, form, stamp, bench, booth,
    maschine, maquina, macchina, säge, sage, fräs, fras, dreh, bohr, schleif, lack, montage, 机, 工序"""
)
