"""A year's trade: the four markets, the six boxes, and the payments of the paper's Table 1 and Figure 2.

A *box* is the paper's word for an account that collects one kind of payment, such as tax or rent. Every payment is an
entry `ledger[payer, payee]`. The accounts are the 23 uses and those named here. Quantities are measured by their value
at the prices of year 0.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core import land_uses
from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import inlined, lean
from townsmith.core.land_uses import COUNT, EDUCATION, HEALTH, RESIDENTIAL, WAREHOUSE
from townsmith.models.growth.settings import GrowthSettings
from townsmith.models.growth.uses import GROWING, PRODUCERS, SHOPS

MARKETS = ("product", "retail", "labour", "property")
BOXES = ("tax", "maintenance", "energy", "rent", "public_space", "transport")
PRODUCT, RETAIL, LABOUR, PROPERTY = range(4)
MARKET = COUNT
"""The first market's account."""
TAX, MAINTENANCE, ENERGY, RENT, PUBLIC_SPACE, TRANSPORT, OUTSIDE = range(MARKET + 4, MARKET + 11)
ACCOUNTS = OUTSIDE + 1
SUPPLY, DEMAND = range(2)
"""The rows of `CityAccounts.local`."""
INCOME_PER_HEAD, SPENDING_PER_HEAD, SPENDING_PER_CELL = range(3)
"""The rows of `CityAccounts.rates`."""

_FALL, _RISE = 0.95, 1.05
_OF_WAGE = {"rent": 0.1, "transport": 0.05, "public_space": 0.01, "storage": 0.05, "stock": 2.0, "supplies": 0.3}
"""What a job costs its employer besides the wage."""
_KEPT = 0.83
"""The share of income that goes on everything but tax, at the usual density and the prices of year 0."""
_BENEFIT = 0.5
"""Of the wages that the unemployed miss, the share that the tax box pays them."""
_FUNDERS = {
    TAX: (land_uses.HERITAGE, land_uses.PUBLIC_BUILDINGS, land_uses.MILITARY, HEALTH, EDUCATION),
    PUBLIC_SPACE: (land_uses.URBAN_GREEN, land_uses.SQUARE),
    TRANSPORT: (land_uses.ROADS, land_uses.RAIL, land_uses.INTERCHANGE, land_uses.CAR_PARK),
}


class Economy(NamedTuple):
    """What each use buys, sells and pays in a year."""

    buys: Floats
    """(uses, markets), for each head."""
    sells: Floats
    offers: Floats
    """(uses), for each cell: the property that it puts on the market."""
    pays: Floats
    """(uses, accounts), for each head, whatever the prices."""
    upkeep: Floats
    """(uses, accounts), for each cell."""
    funder: Ints
    """(uses): the box that meets its costs, or −1."""
    storage: float
    """What a job in a warehouse earns."""
    pension: float
    other_income: float


def economy_of(
    settings: GrowthSettings, usual_heads: Floats, vacant: Bools, energy: Floats, cell_area: float
) -> Economy:
    """The payments that follow from the settings' incomes, spending and costs.

    Args:
        usual_heads: (256,) by use: the residents or jobs in a cell.
        vacant: (256,) by use: whether it is open land, which pays nothing.
        energy: (256,) by use, in TJ for a m² a year.
        cell_area: In m².
    """
    people, spending = settings.people, settings.people.spending.model_dump()
    earned = people.income * (people.from_employment + people.from_self_employment) / 100
    pension, wage = people.income * people.from_pensions / 100, earned / (people.working / 100)
    job = {name: share * wage for name, share in _OF_WAGE.items()}
    buys, sells = np.zeros((2, COUNT, len(MARKETS)))
    pays, upkeep = np.zeros((2, COUNT, ACCOUNTS))
    funder = np.full(COUNT, -1)
    for box, funded in _FUNDERS.items():
        funder[list(funded)] = box

    active = [code for code in (*GROWING, *np.flatnonzero(funder >= 0)) if not vacant[code]]
    upkeep[active, ENERGY] = energy[active] * cell_area * settings.energy_price
    upkeep[[code for code in active if funder[code] != PUBLIC_SPACE], MAINTENANCE] = cell_area * settings.maintenance

    employers = [*PRODUCERS, *SHOPS, WAREHOUSE, HEALTH, EDUCATION]
    buys[employers, LABOUR], buys[employers, PROPERTY] = wage, job["rent"]
    pays[employers, TRANSPORT], pays[employers, PUBLIC_SPACE] = job["transport"], job["public_space"]
    buys[[land_uses.LEISURE, EDUCATION], PRODUCT], buys[land_uses.RETAIL, PRODUCT] = job["supplies"], job["stock"]
    buys[HEALTH, RETAIL] = job["supplies"]
    pays[land_uses.INDUSTRY, WAREHOUSE] = job["storage"]
    upkeep_by_head = np.divide(upkeep.sum(1), usual_heads[:COUNT], out=np.zeros(COUNT), where=usual_heads[:COUNT] > 0)
    takings = (buys.sum(1) + pays.sum(1) + upkeep_by_head) / _KEPT
    for market, sellers in ((PRODUCT, list(PRODUCERS)), (RETAIL, list(SHOPS))):
        sells[sellers, market] = takings[sellers]

    levy = _OF_WAGE["public_space"] * people.income
    budget = max(_KEPT * people.income - upkeep_by_head[RESIDENTIAL] - levy, 0.0)
    spent = {name: budget * share / sum(spending.values()) for name, share in spending.items()}
    sells[RESIDENTIAL, LABOUR], buys[RESIDENTIAL, PROPERTY] = earned, spent.pop("housing")
    for account, name in ((HEALTH, "health"), (EDUCATION, "education"), (TRANSPORT, "transport")):
        pays[RESIDENTIAL, account] = spent.pop(name)
    pays[RESIDENTIAL, PUBLIC_SPACE], buys[RESIDENTIAL, RETAIL] = levy, sum(spent.values())
    offers, rest = buys[:, PROPERTY] * usual_heads[:COUNT], max(people.income - earned - pension, 0.0)
    return Economy(buys, sells, offers, pays, upkeep, funder, float(takings[WAREHOUSE]), pension, rest)


class CityAccounts(NamedTuple):
    """What carries over from year to year, and the latest year's accounts."""

    prices: Floats
    """(markets,): 1 in year 0."""
    boxes: Floats
    """(boxes,): the money that each holds."""
    local: Floats
    """(2, markets): the shares of supply and of demand that stay in the city. The rest is trade with the outside."""
    ledger: Floats
    """(accounts, accounts): the year's payments, by payer and payee."""
    rates: Floats
    """(3, 256): by use, the income for each head, the spending for each head, and the spending for each cell."""


def open_accounts(economy: Economy, heads: Floats) -> CityAccounts:
    """The accounts of year 0, for a city with these `heads` (uses,) of each use.

    The first map is taken to be in balance: what it lacks or has to spare is standing trade with the outside.
    """
    supply, demand = heads @ economy.sells, heads @ economy.buys
    local = np.ones((2, len(MARKETS)))
    for market in (PRODUCT, RETAIL, LABOUR):
        if supply[market] != demand[market]:
            less, more = sorted((supply[market], demand[market]))
            local[DEMAND if demand[market] > supply[market] else SUPPLY, market] = less / more
    empty = np.zeros((ACCOUNTS, ACCOUNTS))
    return CityAccounts(np.ones(len(MARKETS)), np.zeros(len(BOXES)), local, empty, np.zeros((3, land_uses.NODATA + 1)))


@lean
def trade(
    economy: Economy, accounts: CityAccounts, cells: Ints, heads: Floats, tax_rate: float, tolerance: float
) -> None:
    """Move the prices, and fill in the year's ledger, rates and boxes.

    Args:
        cells: (uses,): the number of each use.
        heads: (uses,): their residents or jobs.
        tax_rate: The share of income, from 0 to 1.
        tolerance: The share by which supply and demand may differ with no change of price.
    """
    ledger = accounts.ledger
    for payer in range(ACCOUNTS):
        for payee in range(ACCOUNTS):
            ledger[payer, payee] = 0.0
    for code in range(COUNT):
        for payee in range(ACCOUNTS):
            # A service that the city lacks is bought outside.
            at = OUTSIDE if payee < COUNT and heads[payee] == 0 else payee
            ledger[code, at] += heads[code] * economy.pays[code, payee] + cells[code] * economy.upkeep[code, payee]
    for market in range(len(MARKETS)):
        sold = _clear_market(economy, accounts, cells, heads, market, tolerance)
        if market == LABOUR:
            missed = heads[RESIDENTIAL] * economy.sells[RESIDENTIAL, LABOUR] * (1 - sold) * accounts.prices[LABOUR]
            ledger[TAX, RESIDENTIAL] = heads[RESIDENTIAL] * economy.pension + _BENEFIT * missed
        if market == PRODUCT:
            takings = heads[WAREHOUSE] * economy.storage * sold * accounts.prices[PRODUCT]
            _settle(ledger, WAREHOUSE, takings - _income(ledger, WAREHOUSE), OUTSIDE)
    ledger[OUTSIDE, RESIDENTIAL] = heads[RESIDENTIAL] * economy.other_income

    for code in range(COUNT):
        income = _income(ledger, code)
        if economy.funder[code] >= 0:
            _settle(ledger, code, _spending(ledger, code) - income, economy.funder[code])
        elif heads[code] > 0:
            ledger[code, TAX] += tax_rate * income
            upkeep = economy.upkeep[code, ENERGY] + economy.upkeep[code, MAINTENANCE]
            accounts.rates[INCOME_PER_HEAD, code] = income / heads[code]
            accounts.rates[SPENDING_PER_HEAD, code] = (_spending(ledger, code) - cells[code] * upkeep) / heads[code]
            accounts.rates[SPENDING_PER_CELL, code] = upkeep

    for box in range(TAX, OUTSIDE):
        balance = accounts.boxes[box - TAX] + _income(ledger, box) - _spending(ledger, box)
        # Energy, repairs and rent go to suppliers and landlords outside. The city's own boxes save, or borrow.
        kept = 0.0 if MAINTENANCE <= box <= RENT else max(balance, 0.0)
        _settle(ledger, box, kept - balance, OUTSIDE)
        accounts.boxes[box - TAX] = kept


@lean
def _clear_market(
    economy: Economy, accounts: CityAccounts, cells: Ints, heads: Floats, market: int, tolerance: float
) -> float:
    """Returns the share of the supply that found a buyer. What buyers still lack is brought in from outside."""
    supply = demand = 0.0
    for code in range(COUNT):
        supply += (
            cells[code] * economy.offers[code] if market == PROPERTY else heads[code] * economy.sells[code, market]
        )
        demand += heads[code] * economy.buys[code, market]
    if market == PROPERTY:
        # Higher rents pay for taller buildings. Without this, a full city's rents would rise until it emptied.
        supply *= accounts.prices[PROPERTY]
    surplus = supply * accounts.local[SUPPLY, market] - demand * accounts.local[DEMAND, market]
    if abs(surplus) > tolerance * max(supply, demand):
        accounts.prices[market] *= _FALL if surplus > 0 else _RISE

    price, account = accounts.prices[market], MARKET + market
    for code in range(COUNT):
        accounts.ledger[code, account] += heads[code] * economy.buys[code, market] * price
    if market == PROPERTY:
        accounts.ledger[account, RENT] = demand * price
        return 1.0
    sold = min(supply, supply * (1 - accounts.local[SUPPLY, market]) + demand)
    share = sold / supply if supply > 0 else 1.0
    for code in range(COUNT):
        accounts.ledger[account, code] += heads[code] * economy.sells[code, market] * share * price
    _settle(accounts.ledger, account, (sold - demand) * price, OUTSIDE)
    return share


@inlined
def _settle(ledger: Floats, account: int, shortfall: float, other: int) -> None:
    """The other account makes up a shortfall, or takes a surplus."""
    if shortfall > 0:
        ledger[other, account] += shortfall
    else:
        ledger[account, other] -= shortfall


@lean
def _income(ledger: Floats, account: int) -> float:
    total = 0.0
    for payer in range(ACCOUNTS):
        total += ledger[payer, account]
    return total


@lean
def _spending(ledger: Floats, account: int) -> float:
    total = 0.0
    for payee in range(ACCOUNTS):
        total += ledger[account, payee]
    return total
