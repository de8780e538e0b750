"""What a CIF's sites hold, as the core dictionary defines it."""

import numpy as np
import pytest
from hypothesis import given

from refine.base.errors import RefineError
from refine.techniques.crystal.files.cell_files import read_cell_file
from refine.techniques.crystal.files.cif import read_cif
from refine.techniques.crystal.physics.structure import unit_cell
from tests.reading import EDITS

LENGTHS = "loop_\n_atom_type_symbol\n_atom_type_scat_length_neutron\n"


def cif(sites, more="", group="P m -3 m", tail=""):
    cell = "".join(f"_cell_length_{axis} 4\n" for axis in "abc")
    cell += "_cell_angle_gamma 120\n" * group.startswith("P 6")
    tags = "".join(f"_atom_site_{tag}\n" for tag in f"label fract_x fract_y fract_z {more}".split())
    return f"data_x\n{cell}_symmetry_space_group_name_H-M '{group}'\nloop_\n{tags}{sites}\n{tail}\n"


def read(lab, *parts, **named):
    return read_cif(lab.write("a.cif", cif(*parts, **named)))


@pytest.mark.parametrize(
    "tail",
    [
        "_space_group_name_H-M_alt ?",
        "_space_group.name_H-M_alt .\n_space_group_IT_number ?\n_space_group_name_Hall ?",
        "_space_group_name_H-M_alt ''\n_symmetry_space_group_name_Hall '?'",
        "loop_\n_space_group_symop_operation_xyz\n?",
        "loop_\n_symmetry_equiv_pos_site_id\n_symmetry_equiv_pos_as_xyz\n1 ?",
    ],
)
def test_an_unknown_value_does_not_hide_the_space_group(lab, tail):
    structure, warnings = read(lab, "Cu1 0 0 0", group="F m -3 m", tail=tail)
    assert (len(unit_cell(structure).positions), warnings) == (4, [])


@pytest.mark.parametrize(
    ("values", "b"),
    [
        *((each, 0.16 * np.pi**2) for each in ("Uiso 0.02 .", "Uiso 0.02 2", "? 0.02 ?")),
        *((each, 2) for each in ("Biso . 2.0(1)", "Biso 0.02 2", "? ? 2", "Uiso 0 2")),
    ],
)
def test_each_site_has_its_u_or_its_b(lab, values, b):
    structure, _ = read(lab, f"Cs1 0 0 0 {values}", "adp_type U_iso_or_equiv B_iso_or_equiv")
    assert structure.types[0].b == pytest.approx(b)


@pytest.mark.parametrize(
    ("text", "occupancy"), [("1.01(2)", 1), ("1.06(2)", 1), ("-0.004(3)", 0), ("1.02E0(11)", 1)]
)
def test_an_occupancy_within_three_uncertainties(lab, text, occupancy):
    structure, (warning,) = read(lab, f"Cl1 0 0 0 {text}", "occupancy")
    assert structure.types[0].occupancy == occupancy and text in warning


@pytest.mark.parametrize("text", ["1.07(2)", "1.01", "-0.1(3)e", "-0.10(3)"])
def test_an_occupancy_beyond_them(lab, text):
    with pytest.raises(RefineError, match="occupancy"):
        read(lab, f"Cl1 0 0 0 {text}", "occupancy")


@pytest.mark.parametrize(
    ("group", "site", "atoms", "total", "warned"),
    [
        ("P m -3 m", ".505 .505 .505 .125 8", 1, 1, True),
        ("P m -3 m", ".505 .505 .505 .125 ?", 1, 1, True),
        ("P m -3 m", ".5005 .5 .5 .1 6", 1, 0.6, True),
        ("P m -3 m", ".508 .5 .5 .167 ?", 1, 1, True),
        ("P m -3 m", ".3 .004 0 .25 ?", 6, 6, True),
        ("P m -3 m", ".52 .52 .52 .125 8", 8, 1, False),
        ("P m -3 m", ".503 .5 .5 1 ?", 1, 1, False),
        ("P m -3 m", ".503 .5 .5 .1 1", 1, 0.1, False),
        ("P 63 m c", ".333 .666 .1 .333 ?", 2, 0.666, False),
        ("P 63 m c", ".33 .67 .1 .1 ?", 2, 0.2, False),
    ],
)
def test_a_split_site_keeps_its_atoms(lab, group, site, atoms, total, warned):
    structure, warnings = read(lab, f"Ti1 {site}", "occupancy site_symmetry_multiplicity", group)
    shares = unit_cell(structure).occupancies()
    assert (len(shares), shares.sum(), bool(warnings)) == (atoms, pytest.approx(total), warned)


def test_types_that_are_no_elements_are_named(lab):
    symbols = ["FeNi", "dummy", "H2O", "OH-", "Cval"]
    sites = "\n".join(f"X{k} 0 0 {k / 8} {symbol}" for k, symbol in enumerate(symbols))
    structure, warnings = read(lab, sites, "type_symbol", "P 1")
    assert [each.name for each in structure.types] == ["Fe", "H", "O1-", "C"]
    assert all(symbol in " ".join(warnings) for symbol in symbols)
    _, (warning,) = read(lab, "FeNi1 0 0 0\nMgM1 .5 .5 .5")
    assert "'FeNi1' as Fe" in warning and "Mg" not in warning


@pytest.mark.parametrize(
    ("rows", "lengths"),
    [
        ("Ni -8.7 O 5.803", [-8.7, None]),
        ("NI -8.7(2) O ?", [-8.7, None]),
        ("Ni -0.87 O 0.5803", [-8.7, None]),
        ("Ni 0 O 5.8", [0, None]),
        *((rows, [None, None]) for rows in ("Ni 10.3 O 5.8", "Ni 1.03 O .58", "Ni 0 O 0")),
    ],
)
def test_stated_scattering_lengths(lab, rows, lengths):
    structure, warnings = read(lab, "Ni1 0 0 0\nO1 .5 .5 .5", tail=LENGTHS + rows)
    assert [each.neutron_length for each in structure.types] == pytest.approx(lengths)
    assert len(warnings) == (lengths[0] is not None)


def area_ratio(lab, radiation="neutron"):
    """Of the reflections 111 and 200 of a rock salt structure."""
    lab.run(f"""
        discus
        read
        cell a.cif
        powder
        {radiation}
        set calc, complete
        set wvle, 1.5
        set profile, uvw, 0, 0, 0.1
        set profile, eta, 0
        run
        exit
        output
        form powder, tth, 30, 50, 0.02
        outfile a.xy
        run
        exit
        exit
    """)
    x, y = np.loadtxt(lab.folder / "a.xy").T[:2]
    return y[x < 41].sum() / y[x > 41].sum()


@pytest.mark.parametrize(("second", "other"), [("O", 5.8037), ("Ni2+", 14.4)])
def test_they_give_the_structure_factors_for_neutrons_alone(lab, second, other):
    def ratios(first):
        sites = f"A1 0 0 0 Ni\nA2 .5 .5 .5 {second}"
        read(lab, sites, "type_symbol", "F m -3 m", f"{LENGTHS}Ni {first} {second} {other}")
        return np.array([area_ratio(lab), area_ratio(lab, "xray")])

    def squares(first):
        return ((first - other) / (first + other)) ** 2

    assert ratios(-8.7) / ratios(2.8) == pytest.approx([squares(-8.7) / squares(2.8), 1], rel=1e-3)


def test_saved_files_keep_them(lab):
    sites = "A1 0 0 0 Ni\nA2 .5 .5 .5 Ni62\nA3 0 .5 .5 Ni58"
    read(lab, sites, "type_symbol", tail=LENGTHS + "Ni62 -8.7 Ni58 14.4")
    lab.run("discus\nread\nstru a.cif\nsave b.cell\nexport cif, b.cif, spcgr:original")
    for again in (read_cell_file(lab.folder / "b.cell"), read_cif(lab.folder / "b.cif")[0]):
        assert [each.neutron_length for each in again.types] == [None, -8.7, 14.4]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(edits=EDITS)
def test_damage_gives_a_structure_or_a_message(tmp_path_factory, edits):
    sites = "Ni1 0 0 0 Ni 1.01(2) 1 0.5\nTi1 .505 .505 .505 TiZr .125 8 ."
    more = "type_symbol occupancy site_symmetry_multiplicity B_iso_or_equiv"
    content = cif(sites, more, tail=f"{LENGTHS}Ni -8.7\n_space_group_name_Hall ?").encode()
    for where, removed, piece in edits:
        start = int(where * len(content))
        content = content[:start] + piece + content[start + removed :]
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(content)
    try:
        structure, _ = read_cif(path)
    except RefineError as error:
        assert "damaged" in str(error)
    else:
        assert all(0 <= each.occupancy <= 1 for each in structure.types)
