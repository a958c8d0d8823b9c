"""The index, range algebra, binary formats and prefix sums that everything else stands on."""

import struct

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Latitude, Longitude
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from mocpy import MOC
from sqlalchemy import ARRAY, BigInteger, Column, MetaData, Table, func, select, text

from skyrank.healpix import binary, index, prefix, ranges
from tests.healpix import shapes
from tests.healpix.shapes import moc_of, uniq_list_pairs, uniq_lists


def edges_of(moc):
    return moc.to_depth29_ranges.astype(np.int64).ravel()


@pytest.mark.parametrize("level", range(30))
def test_the_first_and_last_tiles_of_each_level(level):
    for uniq in (4 * 4**level, 16 * 4**level - 1):
        assert [index.uniq_to_range(uniq)] == shapes.runs_of(moc_of([uniq]))


@pytest.mark.parametrize("uniq", [-1, 0, 3, 4**31])
def test_a_number_that_is_no_tile_is_refused(uniq):
    with pytest.raises(ValueError, match="UNIQ number must be"):
        index.uniq_to_range([4, uniq])


def test_positions_fall_where_mocpy_puts_them():
    rng = np.random.default_rng(0)
    for ra, dec in zip(rng.uniform(-360, 720, 50), rng.uniform(-90, 90, 50), strict=True):
        cell = MOC.from_lonlat(Longitude([ra], u.deg), Latitude([dec], u.deg), max_norder=29)
        assert index.index_at(ra, dec) == edges_of(cell)[0]


@given(uniq_lists())
def test_a_tile_holds_its_centre(uniqs):
    lower, upper = index.uniq_to_range(uniqs)
    centre = index.index_at(*index.centre_of(lower, upper))
    assert np.all((lower <= centre) & (centre < upper))


@given(uniq_list_pairs())
def test_set_algebra_agrees_with_mocpy(pair):
    first, second = (ranges.merge(*index.uniq_to_range(uniqs)) for uniqs in pair)
    one, other = map(moc_of, pair)
    for ours, theirs in [
        (first, one),
        (ranges.union(first, second), one | other),
    ]:
        assert ours.tolist() == edges_of(theirs).tolist()


@given(uniq_lists(), st.integers(0, 28))
def test_a_cover_is_the_degraded_moc(uniqs, level):
    moc = moc_of(uniqs)
    expected = edges_of(moc.degrade_to_order(level))
    assert ranges.cover(edges_of(moc), level).tolist() == expected.tolist()


@given(uniq_lists())
def test_ranges_split_into_the_cells_of_their_moc(uniqs):
    moc = moc_of(uniqs)
    cells = np.concatenate([moc.uniq_hpx, moc.complement().uniq_hpx])
    starts = [start for cell in cells for start, _ in shapes.runs_of(moc_of([cell]))]
    bounds = np.union1d(edges_of(moc), [0, shapes.SKY])
    assert ranges.split_into_tiles(bounds).tolist() == [*sorted(starts), shapes.SKY]


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 6)), max_size=10))
def test_membership_and_running_length_agree_with_a_set(runs):
    members = {point for start, length in runs for point in range(start, start + length)}
    edges = ranges.merge([start for start, _ in runs], [sum(run) for run in runs])
    assert set(np.flatnonzero(ranges.contains(edges, np.arange(70)))) == members
    below = [sum(point < edge for point in members) for edge in edges]
    assert ranges.running_length(edges).tolist() == below


@pytest.mark.parametrize(
    ("dtype", "name"), [("i8", "int8"), ("i4", "int4"), ("f4", "float4"), ("f8", "float8")]
)
@given(data=st.data())
def test_arrays_survive_both_ways_in_and_the_way_out(connection, dtype, name, data):
    values = data.draw(arrays(dtype, st.integers(0, 5)))
    with connection.begin_nested() as savepoint:
        connection.execute(text(f'CREATE TABLE "odd name" (id int4, "Cells" {name}[])'))
        table = Table("odd name", MetaData(), Column("id"), Column("Cells"))
        rows = [[struct.pack(">i", 1), binary.encode_array(values)], [struct.pack(">i", 2), None]]
        binary.copy_binary(connection, table, ["id", "Cells"], map(binary.encode_row, rows))
        query = select(table.c.Cells, func.array_send(table.c.Cells)).order_by(table.c.id)
        (listed, sent), nothing = connection.execute(query)
        parse = text(f"SELECT CAST(:values AS {name}[])")
        parsed = connection.scalar(parse, {"values": binary.array_literal(values)})
        savepoint.rollback()
    assert nothing == (None, None)
    for result in (np.array(listed, dtype), np.array(parsed, dtype), binary.decode_array(sent)):
        np.testing.assert_array_equal(result, values, strict=True)


def test_a_copy_belongs_to_the_transaction(connection):
    table = Table("copied", MetaData(), Column("cells", ARRAY(BigInteger)))
    table.create(connection)
    connection.commit()
    for finish, count in [(connection.rollback, 0), (connection.commit, 1)]:
        binary.copy_binary(connection, table, ["cells"], [binary.encode_row([None])])
        finish()
        assert connection.scalar(select(func.count()).select_from(table)) == count
        connection.rollback()
    table.drop(connection)
    connection.commit()


@given(st.integers(0, 1000), uniq_lists())
def test_prefix_sums_give_the_integral(connection, seed, uniqs):
    bounds, density = shapes.random_map(np.random.default_rng(seed))
    edges = edges_of(moc_of(uniqs))
    skymap = prefix.MapArrays("bounds", "density", "cumulative")
    query = text(f"""
        SELECT {prefix.probability_in("edges", skymap)}
        FROM (VALUES (CAST(:edges AS int8[]), CAST(:bounds AS int8[]),
                      CAST(:density AS float8[]), CAST(:cumulative AS float8[])))
            AS given(edges, bounds, density, cumulative)
    """)
    cumulative = prefix.cumulative_probability(bounds, density)
    values = {"edges": edges, "bounds": bounds, "density": density, "cumulative": cumulative}
    found = connection.scalar(query, {k: binary.array_literal(v) for k, v in values.items()})
    assert found == pytest.approx(shapes.integral(bounds, density, edges), abs=1e-14)
