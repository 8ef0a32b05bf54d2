"""Rates, as they are written for the user and as people save them."""

import pytest

from townsmith import InputError
from townsmith.evaluators.appraisal.rates import RATES
from townsmith.files.rate_tables import read_rates, write_rates
from townsmith.files.text import number_in

MINE = {"currency": "€", "build.house": 2200, "costs.fees": 0.125, "value.shared_ownership": 4100.5}


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".toml"])
def test_ours_are_written_and_read_back(suffix, tmp_path):
    write_rates(path := tmp_path / f"rates{suffix}")
    assert read_rates("key", path.name, tmp_path) == {"currency": "GBP"} | {
        key: rate.value for key, rate in RATES.items()
    }
    with pytest.raises(InputError, match="already exists"):
        write_rates(path)


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        (
            "a.csv",
            'Our rates\n\nRate,Value\ncurrency,€\nBuild.House,"€2,200"\ncosts.fees,12.5%\n'
            'value.Shared ownership,"4,100.50"\nbuild.wall,\n',
            "utf-8-sig",
        ),
        (
            "b.csv",
            "rate;value\r\ncurrency;€\r\nbuild.house;2.200\r\ncosts.fees;0,125\r\nvalue.shared_ownership;4 100,5 €\r\n",
            "cp1252",
        ),
        ("c.txt", "currency\t€\nbuild.house\tEUR 2200\ncosts.fees\t.125\nvalue.shared_ownership\t4100.5\n", "utf-16"),
        (
            "d.toml",
            'currency = "€"\nbuild.house = 2_200\n[costs]\nfees = "12.5%"\n[value]\n"shared ownership" = 4100.5',
            "cp1252",
        ),
    ],
)
def test_however_they_were_saved(name, text, encoding, tmp_path):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert read_rates("key", name, tmp_path) == MINE


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rate,value\nbuild.hose,5\n", "build.house"),
        ("rate,value\nbuild.house,=A1*2\n", "plain number"),
        ("rate,value\nbuild.house,5\nbuild.house,6\n", "twice"),
        ("rate,value\nbuild.mid_rise,2,200\n", "a comma within"),
        ("rate,value,unit\nbuild.house,204,GBP/ft²\n", "for each m²"),
        ("rate,value\nbuild.flats,2000\n", "homes go by these: house, low_rise"),
        ("item,price\nwalls,5\n", 'a column headed "rate"'),
        ("rate,value\n", "holds no rates"),
    ],
)
def test_a_table_that_is_wrong_is_refused(text, words, tmp_path):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(InputError, match=rf"key \(rates\.csv\) .*{words}"):
        read_rates("key", "rates.csv", tmp_path)


@pytest.mark.parametrize(
    ("text", "usual", "number"),
    [
        *(("1,500", 2000, 1500), ("1,500", 1, 1.5), ("0.125", 2000, 0.125), ("1.234.567,5", 1, 1_234_567.5)),
        *(("-£1 200", 2000, -1200), ("1e-05", 1, 1e-5), ("1'200", 2000, 1200), ("12,5 %", 1, 0.125)),
        *(("1,2,3", 2000, None), ("10-20", 2000, None), ("nan", 2000, None), ("", 2000, None), ("1e999", 2000, None)),
        *(("312.375", 160, 312.375), ("1.300E+03", 2000, 1300), ("250,000", 2000, 250_000), ("12.000", 1e6, 12_000)),
        *(("<500", 2000, None), ("−0.05", 1, -0.05), ("(500)", 2000, None), ("500+", 2000, None)),
    ],
)
def test_numbers_as_people_type_them(text, usual, number):
    assert number_in(text, usual) == number


def test_a_unit_of_percent_is_heeded(tmp_path):
    (tmp_path / "r.csv").write_text("rate,value,unit\npremium.floor,0.5,%\ncosts.fees,12%,%\n")
    assert read_rates("key", "r.csv", tmp_path) == {"premium.floor": 0.005, "costs.fees": 0.12}


def test_the_other_numbers_settle_what_a_mark_means(tmp_path):
    (tmp_path / "r.csv").write_text("rate;value\nworks.street;312,375\nbuild.house;250.000\ncosts.fees;0,1\n")
    assert read_rates("key", "r.csv", tmp_path) == {"works.street": 312.375, "build.house": 250_000, "costs.fees": 0.1}
