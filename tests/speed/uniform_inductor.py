"""python uniform_inductor.py SIZE OUT.msh: the inductor benchmark with cells of one size, in millimetres."""

import sys

import gmsh


def write_mesh(size, path):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ

    def box(width, height):
        return [(3, occ.addBox(-width / 2, -width / 2, -height / 2, width, width, height))]

    ring, _ = occ.cut(box(8, 12), box(6, 12))
    _, (everything, core, coil) = occ.fragment(box(14, 18), box(4, 8) + ring)
    occ.synchronize()
    air = [volume for volume in everything if volume not in core + coil]
    outer = gmsh.model.getBoundary(everything, oriented=False)
    for name, entities in {"air": air, "core": core, "coil": coil, "outer": outer}.items():
        gmsh.model.addPhysicalGroup(entities[0][0], [abs(tag) for _, tag in entities], name=name)
    for key, value in {"MeshSizeMin": size, "MeshSizeMax": size, "Binary": 1}.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.model.mesh.generate(3)
    gmsh.write(path)
    gmsh.finalize()


if __name__ == "__main__":
    write_mesh(float(sys.argv[1]), sys.argv[2])
