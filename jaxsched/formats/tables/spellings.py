"""What cells may say, and the words by which a header or a sheet shows whether it matters."""


def words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


def _listed(spellings: dict[str, str]) -> dict[str, tuple[str, ...]]:
    return {role: words(text) for role, text in spellings.items()}


# Words in a sheet's name that leave its kind as it is, as in "Holiday list".
SHEET_FILLERS = words(
    """list, lists, table, sheet, data, records, entries, master, schedule, plan, planned, public, bank, company, plant,
    factory, shop, our, all, the, of, and, weekly, scheduled, preventive, details, lines, tbl, liste, export, dates,
    q"""
)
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
    "stopped": """down, broken, offline, out of service, out of order, inactive, unavailable, in repair, under repair,
        maintenance, on hold, hold, blocked, sick, absent, on leave, defekt, gesperrt, en panne""",
    "weekly": "weekly, every week, each week, week, wochentlich, hebdomadaire, semanal",
    "daily": "daily, every day, each day, taglich",
    "once": ", once, one off, never, none, einmalig",
    "over": """done, complete, completed, finished, closed, shipped, delivered, cancelled, canceled, void, deleted,
        scrapped, skip, skipped, cnf, teco, erledigt, fertig, abgeschlossen, storniert, termine, terminee, fait, annule,
        annulee, cloture, terminado, terminada, completado, completada, hecho, cancelado, cancelada, cerrado, concluido,
        concluida, finalizado, completato, completata, finito, annullato, chiuso, 完成, 已完成, 取消, 已取消""",
    "cancelled": """cancelled, canceled, void, deleted, scrapped, skip, skipped, storniert, annule, annulee, cancelado,
        cancelada, annullato, 取消, 已取消""",
    "running": """running, in progress, in process, in work, started, begun, under way, ongoing, wip, partial,
        partly done, partially complete, pcnf, in arbeit, begonnen, lauft, laufend, en cours, commence, en curso,
        en proceso, iniciado, em andamento, in corso, iniziato, 进行中, 加工中, 已开始""",
    "waiting": """not started, not yet started, unstarted, not begun, to do, pending, queued, waiting, nicht begonnen,
        a faire, non commence, pendiente, no iniciado, pendente, nao iniciado, da fare, non iniziato, 未开始, 待加工""",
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

# In a row of shifts, one of these words makes it a break, if only the next stand beside it.
BREAK_WORDS = words(
    """break, breaks, lunch, meal, dinner, pause, mittagspause, fruhstuckspause, dejeuner, descanso, almuerzo, pausa,
    午休"""
)
KINDS_OF_BREAK = words(
    "morning, afternoon, evening, night, day, tea, coffee, rest, first, second, short, paid, unpaid, time, am, pm"
)

# A header with one of these words may matter to the plan, whatever else it says,
TELLING = words(
    """qty, quantity, remaining, setup, seq, sequence, step, duration, hours, hrs, minutes, days, start, end, finish,
    due, deadline, lead, wait, queue, move, lag, overlap, complete, progress, efficiency, capacity, count, yield, scrap,
    batch, break, breaks, lunch, operators, workers, release, promise, promised, menge, zeit, termin, duree, temps,
    tiempo, tempo"""
)
# unless it speaks of money.
MONEY = words(
    """price, prices, pricing, cost, costs, costing, value, revenue, sales, margin, profit, discount, vat, tax, markup,
    commission, wage, wages, salary, pay, hourly, fee, budget, invoice, invoiced, paid, payment, deposit,
    credit, freight, currency, terms,
    eur, usd, gbp, chf, preis, einzelpreis, kosten, wert, rabatt, mwst, umsatz, prix,
    cout, remise, tva, montant, precio, coste, costo, importe, iva, preco, custo, valor, prezzo, sconto, 单价, 价格,
    金额, 成本"""
)
# A header or a sheet with one of these is beside the point.
BESIDE_THE_POINT = words(
    """note, notes, comment, comments, remark, remarks, memo, description, desc, text, info, information, reason, help,
    readme, read, instructions, about, cover, legend, history, changelog, log, customer, customers, client,
    clients, supplier, suppliers, vendor, vendors, contact, contacts, address, addresses, street, city, town,
    country, region, zip, postcode, postal, phone, tel, telephone, mobile, fax, email, mail, department, dept,
    area, location, site, building, room, bin, planner, buyer, supervisor, manager, owner, author, salesperson,
    rep, id, no, nr, num, number, code, ref, reference, index, row, line, po, drawing, dwg, rev, revision,
    version, issue, serial, barcode, ean, badge, model, make, manufacturer, grade, spec, tolerance, tol,
    length,
    width, height, depth, thickness, diameter, dia, weight, mass, volume, gauge, size, temperature, power,
    voltage, age, year, built, created, entered, ordered, updated, modified, changed, edited, printed, exported,
    approved, checked, quote, quoted, hired, hire, birth, purchased, purchase, installed, installation,
    warranty, uom, unit, pallets, cartons, boxes, cert, certificate, bemerkung, notiz, notizen, hinweise, kunde,
    kunden, adresse, plz, telefon, zeichnung, gewicht, lange, breite, baujahr, bestelldatum, auftragsdatum,
    remarque, poids, cliente, clientes, direccion, notas, peso, 备注, 客户, 地址"""
)
BESIDE_THE_POINT_WHOLE = words(
    "order date, date of order, job date, entry date, wo date, last service, last serviced, last maintenance, amount,"
    "total, subtotal"
)
OF_THE_PLANS_DATES = words(
    "due, delivery, deliver, ship, shipping, required, requested, need, needed, wanted, available, arrival, eta"
)
PEOPLE_WORDS = words("operator, operators, person, people, employee, worker, workers, who, bediener, mitarbeiter")
PHYSICAL_UNITS = words("kg, kgs, lb, lbs, tons, tonnes, mm, cm, inch, inches, ft, sqm, kw, kwh, litres, liters")
# In a time matrix, a header with one of these words is no machine, unless it also names one.
NO_MACHINE = words(
    """id, no, nr, number, index, priority, note, notes, comment, comments, remarks, price, cost, value, amount,
    revenue, margin, profit, customer, client, year, week, zip, phone, kg, length, width, height, thickness, diameter"""
)
# And one that speaks of a date, a total or a count is none in any case. A word may also end in one of these.
DATES_AND_SUMS = words(
    """date, due, deadline, promised, promise, required, needed, wanted, requested, eta, latest, earliest, month, datum,
    termin, frist, echeance, fecha, plazo, prazo, scadenza, 日期, total, totals, subtotal, sum, overall, combined,
    cumulative, average, avg, gesamt, gesamtzeit, summe, somme, totale, totaal, suma, soma, somma, 合计, 总计, count,
    qty, quantity, pieces, pcs, units, items, copies, pages, demand, anzahl, menge, stuckzahl, quantite, cantidad,
    quantidade, quantita, aantal, 数量"""
)
# These could head a date, and in a time matrix are more likely a stage.
STAGES_TOO = words("delivery, entrega, livraison, consegna, preparation, prep, material, cycle, transport")
# And one that begins a word like this is evidence of a machine.
MACHINE_STEMS = words(
    """machin, stage, station, line, cell, step, phase, saw, cut, lath, turn, mill, drill, grind, weld, paint, print,
    press, fold, bind, pack, assembl, inspect, test, oven, bak, mix, wash, dry, coat, sand, polish, cast, mold, mould,
    laser, punch, bend, cnc, vmc, sew, dye, fill, label, cur, heat, finish, prep, trim, form, stamp, bench, booth,
    maschine, maquina, macchina, säge, sage, fräs, fras, dreh, bohr, schleif, lack, montage, 机, 工序"""
)
