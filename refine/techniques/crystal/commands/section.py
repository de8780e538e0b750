"""The DISCUS section, and its help."""

from refine.language.declarations import COMMON, Section, Topic, command
from refine.language.state import State

DISCUS = Section("discus", "Structures: read them, cut them to shape, compute their scattering.")

TOPIC = Topic(
    "crystal",
    """Crystal structures, nanoparticles and their scattering.

`fit powder` and `fit pdf` refine a structure from its CIF in one line, and `export structure`
writes the result. They work by a slave macro, which you can also write yourself.

The section `discus` holds one structure. Its menu `read` builds a block of unit cells, `boundary`
cuts that to a shape, `powder` computes the powder pattern, and `output` writes the pattern or its
pair distribution function. A slave macro does these steps and leaves the result as a KUPLOT set.

For a periodic crystal, read one cell and give `set calc, complete` in `powder`.

The menu `stack` builds a crystal of layers with faults.
`refine --example NAME` runs a whole fit, for the names nanoparticle, powder and stacking.""",
)

CIF = Topic(
    "cif",
    """How a crystal structure is read from a CIF.

A CIF may give displacements as U, B or β, and its space group by operations, by a short or full
symbol, or by number and origin code. Dummy sites are left out. If it has no type symbols, the
elements are read from the labels, with a warning where a label such as HO1 could mean two. A type
that is no element, such as FeNi, is read by its first letters, with a warning.

An occupancy may lie three standard uncertainties outside the range from 0 to 1, as 1.01(2) does,
and is then moved to that limit. If the images of a split site lie within 0.05 Å, they become one
atom with the sum of their occupancies. Both give a warning.

Neutron scattering lengths in `_atom_type_scat_length_neutron` replace those of the natural
elements if they differ by over 1 %. They are in fm, or in 1e-12 cm if that is what agrees with
the tables. `save` and `export cif` keep them.""",
)


@command(COMMON, "discus", example="discus\nexit")
def enter_discus(state: State) -> None:
    """Enter the DISCUS section, which builds structures and computes their scattering."""
    state.sections.append("discus")
