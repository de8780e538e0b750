"""`fit powder`, `fit pdf` and `export structure`, on simulated and on measured data."""

import shutil
from pathlib import Path

import gemmi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine import Session
from refine.techniques.crystal.files.cif import read_cif
from refine.techniques.crystal.physics.experiment import Experiment
from refine.techniques.crystal.physics.freedom import cell_leaders, free_directions
from refine.techniques.crystal.physics.symmetry import SpaceGroup
from refine.terminal import examples

CELL_TAGS = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")

# The group, the cell, the sites as "label x y z [occupancy]", and the true values of the names.
CRYSTALS = {
    "triclinic": (
        "P -1",
        "a b c alpha beta gamma",
        ["Fe 0 0 0", "O O_x O_y O_z"],
        {
            "a": 4.1,
            "b": 4.7,
            "c": 5.2,
            "alpha": 82,
            "beta": 99,
            "gamma": 106,
            "O_x": 0.21,
            "O_y": 0.33,
            "O_z": 0.14,
        },
    ),
    "monoclinic": (
        "C 1 2/m 1",
        "a b c 90 beta 90",
        ["Mn 0 0 0", "O O_x 0 O_z"],
        {"a": 5.44, "b": 2.81, "c": 5.39, "beta": 116, "O_x": 0.272, "O_z": 0.771},
    ),
    "monoclinic on c, polar in a plane": (
        "P 1 1 m",
        "a b c 90 90 gamma",
        ["O O_x O_y 0.5", "Fe 0.1 0.2 0"],
        {"a": 4.2, "b": 5.1, "c": 3.3, "gamma": 101, "O_x": 0.42, "O_y": 0.61},
    ),
    "orthorhombic, with a split site": (
        "P m m m",
        "a b c 90 90 90",
        ["Fe 0 0 0", "O O_x 0.5 0.5 0.5"],
        {"a": 4.0, "b": 4.3, "c": 4.9, "O_x": 0.42},
    ),
    "tetragonal x,x,z and x,1/2+x,z": (
        "P -4 21 m",
        "a a c 90 90 90",
        ["Fe 0 0 0", "O O_x 0.5+O_x O_z"],
        {"a": 5.8, "c": 3.9, "O_x": 0.141, "O_z": 0.256},
    ),
    "tetragonal x,x,z": (
        "P 4/m m m",
        "a a c 90 90 90",
        ["Fe 0 0 0", "O O_x O_x O_z"],
        {"a": 5.1, "c": 5.9, "O_x": 0.27, "O_z": 0.21},
    ),
    "rhombohedral axes": (
        "R -3 c :R",
        "a a a alpha alpha alpha",
        ["Al Al_x Al_x Al_x", "O O_x 0.5-O_x 0.25"],
        {"a": 5.128, "alpha": 55.28, "Al_x": 0.352, "O_x": 0.556},
    ),
    "polar on rhombohedral axes": (
        "R 3 m :R",
        "a a a alpha alpha alpha",
        ["Ba 0 0 0", "O O_x O_x O_z"],
        {"a": 4.0, "alpha": 86, "O_x": 0.52, "O_z": 0.04},
    ),
    "hexagonal axes": (
        "R -3 c :H",
        "a a c 90 90 120",
        ["Al 0 0 Al_z", "O O_x 0 0.25"],
        {"a": 4.759, "c": 12.99, "Al_z": 0.352, "O_x": 0.306},
    ),
    "hexagonal x,2x,z": (
        "P 63/m m c",
        "a a c 90 90 120",
        ["Mg 0.3333 0.6667 Mg_z", "Zn1 0 0 0", "Zn2 Zn2_x 2*Zn2_x 0.25"],
        {"a": 5.22, "c": 8.57, "Mg_z": 0.063, "Zn2_x": 0.83},
    ),
    "cubic, with a shared site": (
        "F d -3 m :2",
        "a a a 90 90 90",
        ["Mg 0.125 0.125 0.125", "Al 0.5 0.5 0.5 0.7", "Fe 0.5 0.25 0.25 0.3", "O O_x O_x O_x"],
        {"a": 8.09, "O_x": 0.263},
    ),
}
CORUNDUM, SPINEL = CRYSTALS["hexagonal axes"], CRYSTALS["cubic, with a shared site"]
ANISOTROPIC = "\nloop_ _atom_site_aniso_label {}\nTi .01 .01 .012 0 0 0\n".format(
    " ".join(f"_atom_site_aniso_U_{each}" for each in (11, 22, 33, 12, 13, 23))
)
NEUTRONS = "wavelength:1.6, radiation:neutron, background:1"
PROFILE = {"P_zero": 0.06, "P_u": 0.03, "P_v": -0.02, "P_w": 0.025, "P_eta": 0.3}


def write_cif(lab, name, crystal, error=0.0):
    """With an error of 1, lengths are up to 1 % off, angles 0.5° and coordinates 0.01."""
    group, cell, sites, true = crystal
    values = {}
    for k, (key, value) in enumerate(true.items()):
        size = 0.01 * value if key in "abc" else 0.01 if "_" in key else 0.5
        values[key] = value + error * size * (1, -0.7, 0.4)[k % 3]

    def numbers(words):
        return [f"{eval(word, {}, values):.6f}" for word in words]

    lines = [f"data_{name}", f"_space_group_name_H-M_alt '{group}'"]
    lines += map("_cell_{} {}".format, CELL_TAGS, numbers(cell.split()))
    tags = ("label", "fract_x", "fract_y", "fract_z", "occupancy", "B_iso_or_equiv")
    lines += ["loop_", *(f"_atom_site_{tag}" for tag in tags)]
    for label, *words in map(str.split, sites):
        lines.append(" ".join([label, *numbers([*words, "1"][:4]), "?" if error else "0.8"]))
    lab.write(f"{name}.cif", "\n".join(lines))


def computed(lab, crystals, weights, settings, form):
    lines = ["discus", "powder", "neutron", "set calc, complete", *settings, "exit"]
    for k, (crystal, weight) in enumerate(zip(crystals, weights, strict=True), 1):
        write_cif(lab, "true", crystal)
        (lab.folder / "true.cif").rename(lab.folder / f"true{k}.cif")
        write_cif(lab, f"start{k}", crystal, error=1)
        run = f"run mode:multiple, current:{k}, fraction:{weight}"
        lines += ["read", f"cell true{k}.cif", "powder", run, "exit"]
    lines += ["output", f"form {form}", "outfile true.xy", "run", "exit", "exit"]
    Session(lab.folder, silent=True).run("\n".join(lines))
    return np.loadtxt(lab.folder / "true.xy", unpack=True)


def simulate_pattern(lab, *crystals, weights=(1,)):
    settings = ["set wvle, 1.6", "set tthzero, 0.06", "set profile, uvw, 0.03, -0.02, 0.025"]
    settings.append("set profile, eta, 0.3")
    x, y = computed(lab, crystals, weights, settings, "powder, tth, 12, 110, 0.05")
    counts = np.random.default_rng(1).poisson(y * 3e4 / y.max() + 900 - 2 * x)
    lab.table("pattern.xy", x, counts, np.sqrt(counts))
    lab.run("data pattern.xy")


def simulate_pdf(lab, *crystals, weights=(1,), diameter=np.inf, damping=0.04):
    settings = ["set qmin, 0", "set qmax, 22", f"set qdamp, {damping}", "set corrquad, 0.02"]
    r, g = computed(lab, crystals, weights, settings, "pdf, r, 1, 16, 0.05")
    g *= np.where(r < diameter, 1 - 1.5 * r / diameter + 0.5 * (r / diameter) ** 3, 0)
    sigma = np.full(len(r), 0.004 * g.max())
    lab.table("pdf.xy", r, np.random.default_rng(2).normal(g, sigma), sigma)
    lab.run("data pdf.xy")


def check(result, true):
    assert result.converged
    assert result.reduced < 1.25
    for name, value in true.items():
        found = (result.parameters | result.derived)[name]
        assert abs(found.value - value) < 4 * found.sigma, name


def named(crystal, prefix="P_"):
    return {prefix + key: value for key, value in crystal[3].items()}


def structural(result):
    return {
        n
        for n in result.parameters
        if n[2:] in (*"abc", "alpha", "beta", "gamma") or n[-2:] in ("_x", "_y", "_z")
    }


@pytest.mark.slow
@pytest.mark.parametrize("system", CRYSTALS)
def test_pattern_of_each_system(lab, system):
    crystal = CRYSTALS[system]
    simulate_pattern(lab, crystal)
    result = lab.run(f"fit powder, start1.cif, {NEUTRONS}\nexport structure, found.cif")
    true = named(crystal)
    check(result, true | PROFILE | {n: 0.8 for n in result.parameters if n.endswith("_B")})
    assert structural(result) == true.keys()
    assert result.warnings == ()
    assert len(lab.session.results) == 1
    (found, warnings), (wanted, _) = (read_cif(lab.folder / n) for n in ("found.cif", "true1.cif"))
    assert warnings == []
    assert found.cell == pytest.approx(wanted.cell, rel=2e-4)
    assert len(found.group.rotations) == len(wanted.group.rotations)
    assert found.positions == pytest.approx(wanted.positions, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("system", ["monoclinic", "rhombohedral axes", "hexagonal x,2x,z"])
def test_pdf_of_a_crystal(lab, system):
    simulate_pdf(lab, CRYSTALS[system])
    result = lab.run("fit pdf, start1.cif, qmax:22, radiation:neutron")
    check(result, named(CRYSTALS[system]) | {"P_qdamp": 0.04, "P_corrquad": 0.02, "P_scale": 1})


@pytest.mark.slow
def test_pdf_of_spheres(lab):
    simulate_pdf(lab, SPINEL, diameter=14)
    line = "fit pdf, start1.cif, qmax:22, radiation:neutron, diameter:30"
    check(lab.run(f"fix P_qdamp, value:0.04\n{line}"), named(SPINEL) | {"P_diameter": 14})


@pytest.mark.slow
def test_uneven_points_in_a_folder_and_a_series(lab):
    simulate_pdf(lab, SPINEL)
    rows = np.loadtxt(lab.folder / "pdf.xy")
    for k in (1, 2):
        lab.table(f"run_{k}.xy", *np.delete(rows, np.s_[k::7], axis=0)[::-1].T)
    (lab.folder / "my files").mkdir()
    (lab.folder / "start1.cif").rename(lab.folder / "my files" / "a, b.cif")
    line = "fit pdf, 'my files/a, b.cif', qmax:22, radiation:neutron, write:'my files/fit'"
    check(lab.run(f"data run_1.xy\n{line}"), named(SPINEL))
    check(lab.run("series run_*.xy"), named(SPINEL))
    check(lab.run("@'my files/fit.mac'"), named(SPINEL))


@pytest.mark.slow
def test_hydrogen_tensors_and_equal_labels(lab):
    sites = ["Ti 0 0 0", "O O1_x O1_x 0", "O 0.5 0 O2_z", "H 0.5 0.1 0.4"]
    write_cif(
        lab, "a", ("P 4/m m m", "a a c 90 90 90", sites, {"a": 5, "c": 4, "O1_x": 0.3, "O2_z": 0.2})
    )
    lab.write("a.cif", (lab.folder / "a.cif").read_text() + ANISOTROPIC)
    lab.run("""
        discus
        read
        cell a.cif
        powder
        set calc, complete
        set qmin, 0
        set qmax, 20
        set qdamp, 0.05
        run
        exit
        output
        form pdf, r, 1, 8, 0.05
        outfile a.gr
        run
        exit
        exit
    """)
    result = lab.run("data a.gr\nfit pdf, a.cif, qmax:20, P_H_B:1")
    assert structural(result) == {"P_a", "P_c", "P_O1_x", "P_O2_z"}
    assert "P_H_B" in result.parameters
    assert all(any(word in note for note in result.notes) for word in ("hydrogen", "anisotropic"))


@pytest.mark.slow
def test_mixture(lab):
    simulate_pattern(lab, CORUNDUM, SPINEL, weights=(0.85, 0.15))
    result = lab.run(f"fit powder, start1.cif, start2.cif, {NEUTRONS}\nexport structure, both.cif")
    check(result, named(CORUNDUM, "P1_") | named(SPINEL, "P2_") | {"P2_weight": 0.15})
    weight = result.derived["P2_weight"]
    assert 0 < weight.sigma < 0.003
    first, second = gemmi.cif.read(str(lab.folder / "both.cif"))
    value, digits = second.find_value("_pd_phase_mass_%").rstrip(")").split("(")
    assert float(value) == pytest.approx(100 * weight.value, abs=10 * weight.sigma)
    assert int(digits) / 10 ** len(value.split(".")[1]) == pytest.approx(100 * weight.sigma, 0.05)
    assert gemmi.make_small_structure_from_block(first).cell.c == pytest.approx(12.99, abs=1e-3)

    rows = result.datasets[0].ticks
    assert [*rows] == ["1: start1", "2: start2"]
    cubic = 2 * np.degrees(np.arcsin(1.6 * np.sqrt([3, 8, 11, 12, 16]) / (2 * 8.09))) - 0.06
    assert rows["2: start2"][:5] == pytest.approx(cubic, abs=0.01)
    lab.run("plot both.svg")
    assert "2: start2" in (lab.folder / "both.svg").read_text()

    alone = lab.run(f"fit powder, start1.cif, {NEUTRONS}")
    assert not alone.derived
    assert not any(name.startswith("P2_") for name in alone.parameters)


@pytest.mark.slow
def test_pdf_of_a_mixture(lab):
    simulate_pdf(lab, CORUNDUM, SPINEL, weights=(0.6, 0.4))
    result = lab.run("fit pdf, start1.cif, start2.cif, qmax:22, radiation:neutron")
    check(result, named(CORUNDUM, "P1_") | named(SPINEL, "P2_") | {"P2_weight": 0.4})


@pytest.mark.slow
def test_fix_and_newparam_before_and_after(lab):
    simulate_pattern(lab, SPINEL)
    line = f"fit powder, start1.cif, {NEUTRONS}"
    before = "fix P_O_x\nfix P_eta, value:0\nnewparam P_Mg_B, tie:P_Al_B\nnewparam P_Mg_occ"
    found = lab.run(f"{before}\n{line}").parameters
    assert (found["P_O_x"].value, found["P_O_x"].status) == (pytest.approx(0.256), "fixed")
    assert (found["P_eta"].value, found["P_eta"].status) == (0, "fixed")
    assert found["P_Mg_B"].value == found["P_Al_B"].value
    assert found["P_Mg_occ"].status == "free"
    assert "P_Fe_B" not in found
    a = found["P_a"].value
    result = lab.run(f"newparam P_O_x\nnewparam P_eta\nfix P_a\nfix P_Mg_occ, value:1\n{line}")
    assert (result.parameters["P_a"].value, result.parameters["P_a"].status) == (a, "fixed")
    check(result, {"P_O_x": 0.263, "P_eta": 0.3})
    again = lab.run("fix P_u, value:0.03\nrun refine_powder.mac")
    assert again.n_free == result.n_free - 1


@pytest.mark.slow
def test_constraint_and_own_origin(lab):
    crystal = CRYSTALS["monoclinic on c, polar in a plane"]
    simulate_pattern(lab, crystal)
    setup = "fix P_O_x, value:0.52\nnewparam P_O_B\nnewparam P_Fe_B\nconstrain P_O_B+P_Fe_B, 1.6"
    result = lab.run(f"{setup}\nfit powder, start1.cif, {NEUTRONS}, P_Fe_x:0.2")
    check(result, {"P_Fe_x": 0.2, "P_O_y": 0.61, "P_O_B": 0.8})
    assert "P_Fe_y" not in result.parameters


@pytest.mark.slow
def test_macros_repeat_the_fit(lab):
    simulate_pattern(lab, CORUNDUM)
    line = f"fit powder, start1.cif, {NEUTRONS}, write:kept"
    first = lab.run(f"exclude 40, 42\n{line}\nsave saved.mac\nexport structure, first.cif")
    assert "does not hold" not in (lab.folder / "saved.mac").read_text()
    shutil.copy(lab.folder / "refine_new.mac", lab.folder / "left.mac")
    for macro in ("kept", "saved", "left"):
        session = Session(lab.folder, silent=True, jobs=1)
        session.run(f"@{macro}.mac")
        (again,) = session.results
        assert again.value == pytest.approx(first.value, rel=1e-7)
        assert (again.n_data, again.n_free, again.warnings) == (first.n_data, first.n_free, ())
        assert again.datasets[0].ticks
    session.run("export structure, again.cif")
    assert (lab.folder / "again.cif").read_text() == (lab.folder / "first.cif").read_text()
    with (lab.folder / "kept_model.mac").open("a") as file:
        file.write("# edited\n")
    assert "which you wrote or edited" in lab.fails(line)
    assert "model reads start1.cif" in lab.fails("export structure, start1.cif")


@pytest.mark.slow
def test_wrong_wavelength(lab):
    simulate_pattern(lab, SPINEL)
    line = "fit powder, start1.cif, wavelength:1.3, radiation:neutron"
    assert "peaks were not found" in lab.fails(line)


@pytest.mark.slow
def test_missing_phase_is_not_trusted(lab):
    simulate_pattern(lab, SPINEL, CORUNDUM, weights=(0.5, 0.5))
    result = lab.run(f"fit powder, start1.cif, {NEUTRONS}")
    assert any("not to be trusted" in each for each in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("weight", [0, 0.02])
def test_minor_phase(lab, weight):
    simulate_pattern(lab, SPINEL, CORUNDUM, weights=(1 - weight, weight))
    result = lab.run(f"fit powder, start1.cif, start2.cif, {NEUTRONS}")
    check(result, named(SPINEL, "P1_") | {"P2_weight": weight})
    assert ("P2_O_x" in result.parameters) == bool(weight)


@pytest.mark.slow
def test_split_site_that_collapses(lab):
    group, cell, sites, true = CRYSTALS["orthorhombic, with a split site"]
    simulate_pattern(lab, (group, cell, sites, true))
    result = lab.run(f"fix P_O_x, value:0.499\nfit powder, start1.cif, {NEUTRONS}")
    assert any("1 such atoms instead of 2" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit powder, a.cif", "wavelength: is missing"),
        ("fit powder, wavelength:1.5", "FILE is missing"),
        ("fit powder, b.cif, wavelength:1.5", "not found"),
        ("fit powder, a.cif, wavelength:CuKa", "CU12 for the Kα doublet"),
        ("fit powder, a.cif, wavelength:-1", "must be positive"),
        ("fit powder, a.cif, wavelength:CU12, radiation:neutron", "for X-rays only"),
        ("fit powder, a.cif, wavelength:1.5, polarisation:95", "from 0 to 1"),
        ("fit powder, a.cif, wavelength:1.5, preferred:[0,0]", "three indices"),
        ("fit powder, a.cif, wavelength:1.5, P_c:3", "neither a parameter"),
        ("fit powder, a.cif, wavelength:30, radiation:neutron", "no peaks"),
        ("data a.xy, dataset:2\nfit powder, a.cif, wavelength:1.5", "one curve"),
        ("exclude 12, 60\nfit powder, a.cif, wavelength:1.5", "free parameters for"),
        ("fit pdf, a.cif", "qmax: is missing"),
        ("fit pdf, a.cif, qmax:20, qmin:25", "above qmin"),
        ("fit pdf, a.cif, qmax:20, diameter:0", "must be positive"),
        ("fit a*x\nexport structure, b.cif", "no periodic crystal"),
        ("fit a*x\nexport structure, b.txt", "End it in .cif"),
        ("fix P_wdith", "there is no parameter"),
    ],
)
def test_bad_input(lab, line, message):
    write_cif(lab, "a", SPINEL)
    x = np.linspace(10, 60, 300)
    lab.table("a.xy", x, 2 + np.sin(40 * x))
    assert message in lab.fails(f"data a.xy\n{line}")


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        ("powder", "powder"),
        ("pdf", "pdf"),
        ("pow, pow:1.5", "pow"),
        ("pdf, pdf:1.e0", "pdf"),
        ("pdf  + 0*x", "pdf"),
        ("powder = c + 0*t", "c"),
        ("pdf, guess:yes", "pdf"),
    ],
)
def test_without_a_file_it_is_a_formula(lab, formula, name):
    lab.write("a.csv", f"t,{'powder' if '=' in formula else 'signal'}\n1,2\n2,3\n3,4\n")
    assert lab.run(f"data a.csv\nfit {formula}").parameters[name].value == pytest.approx(3)


@pytest.mark.slow
def test_simulated_titania_of_the_manual(lab):
    shutil.copytree(examples.folders()["powder"], lab.folder, dirs_exist_ok=True)
    line = "fit powder, rutile.cif, anatase.cell, wavelength:CU12, preferred:[1,1,0]"
    true = {"P1_a": 4.5937, "P1_O_x": 0.3048, "P1_march": 0.9, "P2_weight": 0.2, "P_zero": 0.03}
    check(lab.run(f"data titania_simulated.gsa\n{line}"), true)


@pytest.mark.slow
def test_sloping_eta_that_reaches_1_costs_no_more_calls(lab):
    shutil.copytree(Path(__file__).parent / "sloping_eta", lab.folder, dirs_exist_ok=True)
    result = lab.session.run("@main.mac")
    assert result.converged
    assert result.evaluations < 80
    assert not any("parabola" in each for each in result.warnings)


def test_sloping_eta_meets_its_limits_without_a_corner():
    x = np.linspace(10, 160, 15001)
    share = Experiment(eta=(-0.2, 0.01, 0.0)).lorentzian_share(x)
    far = (abs(x - 20) > 1) & (abs(x - 120) > 4)
    assert share[far] == pytest.approx(np.clip(0.01 * x - 0.2, 0, 1)[far], abs=1e-14)
    assert share.min() >= 0 and share.max() <= 1
    assert abs(np.diff(share, 2)).max() < 0.02 * np.diff(share).max()


def test_every_setting_has_the_constants_of_its_system():
    counts = {"triclinic": 6, "monoclinic": 4, "orthorhombic": 3, "cubic": 1}
    for listed in gemmi.spacegroup_table_itb():
        leaders = cell_leaders(SpaceGroup.of(listed.operations(), listed))
        assert len({*leaders} - {None}) == counts.get(listed.crystal_system_str(), 2)


@given(st.sampled_from([*gemmi.spacegroup_table_itb()]), st.data())
def test_free_directions_keep_a_sites_symmetry(listed, data):
    group = SpaceGroup.of(listed.operations(), listed)
    words = st.sampled_from([0, 0.25, 0.5, 1 / 3, 2 / 3, 0.13, -0.13, 0.26, 0.63])
    position = np.array(data.draw(st.tuples(words, words, words)))
    own = group.rotations[group.site_symmetry(position, 100 * np.eye(3))]
    directions = free_directions(own)
    assert len(directions) == 3 - np.linalg.matrix_rank((own - np.eye(3)).reshape(-1, 3))
    for axis, direction in directions.items():
        assert np.allclose(own @ direction, direction)
        assert [direction[k] for k in directions] == [k == axis for k in directions]


def measured(lab, reference_data, *names):
    for name in names:
        shutil.copy(reference_data / name, lab.folder)


@pytest.mark.slow
def test_lead_sulphate_by_neutrons(lab, reference_data):
    measured(lab, reference_data, "powder/PBSO4.CWN", "powder/PbSO4-Wyckoff.cif")
    result = lab.run("""
        data PBSO4.CWN, range:[19,153]
        fit powder, PbSO4-Wyckoff.cif, wavelength:1.909, radiation:neutron, background:3
        export structure, refined.cif
    """)
    assert (result.converged, result.n_free) == (True, 29)
    assert result.wr < 0.043
    reference = {"a": (8.46475, 5e-5), "b": (5.38803, 3e-5), "c": (6.94680, 4e-5)}
    reference |= {"Pb_x": (0.18755, 5e-5), "Pb_z": (0.16723, 8e-5), "S_x": (0.06528, 14e-5)}
    for name, (value, sigma) in reference.items():
        found = result.parameters[f"P_{name}"]
        assert found.value == pytest.approx(value, abs=sigma / 2)
        assert found.sigma == pytest.approx(sigma, rel=0.15)
    block = gemmi.cif.read(str(lab.folder / "refined.cif")).sole_block()
    assert block.find_value("_cell_length_a") == "8.464750(46)"
    assert list(block.find_values("_atom_site_fract_y"))[:4] == ["0.25"] * 4
    small = gemmi.make_small_structure_from_block(block)
    assert [site.label for site in small.sites] == ["Pb", "S", "O1", "O2", "O3"]
    assert small.sites[2].fract.x == pytest.approx(result.parameters["P_O1_x"].value, abs=1e-5)
    assert 8 * np.pi**2 * small.sites[0].u_iso == pytest.approx(1.63, abs=0.01)


@pytest.mark.slow
def test_lead_sulphate_by_a_tube(lab, reference_data):
    measured(lab, reference_data, "powder/PBSO4.XRA", "powder/PbSO4-Wyckoff.cif")
    result = lab.run("data PBSO4.XRA\nfit powder, PbSO4-Wyckoff.cif, wavelength:CU12")
    assert result.converged
    assert result.wr < 0.09
    assert result.parameters["P_a"].value == pytest.approx(8.48, abs=0.002)
    assert result.parameters["P_Pb_x"].value == pytest.approx(0.18755, abs=5e-4)
    assert 0.5 < result.parameters["P_S_B"].value < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "radiation", "a", "u", "damping", "wr"),
    [
        ("ni-q27r60-xray.gr", "xray", 3.52389, 0.00612, 0.0554, 0.0794),
        ("ni-q27r100-neutron.gr", "neutron", 3.52700, 0.00575, 0.0302, 0.0660),
    ],
)
def test_nickel(lab, reference_data, file, radiation, a, u, damping, wr):
    measured(lab, reference_data, f"pdf/{file}", "pdf/ni.cif")
    result = lab.run(f"data {file}, range:[1.5,20]\nfit pdf, ni.cif, qmax:27, rad:{radiation}")
    assert (result.converged, result.n_free) == (True, 5)
    assert wr - 0.002 < result.wr < wr
    assert result.values["P_a"] == pytest.approx(a, abs=5e-4)
    assert result.values["P_Ni_B"] == pytest.approx(8 * np.pi**2 * u, rel=0.01)
    assert result.values["P_qdamp"] == pytest.approx(damping, rel=0.01)
