"""A function for each operation, which returns it as a dictionary for World.apply().

A field that is left out takes the daemon's default. Most operations also take these:

material: What a shape is filled with, inherited by children. The world's first material by
    default; `air` digs.
only: Change only samples of these materials. `solid` stands for all but air and liquids.
scale: Applied first, about 0,0,0. A negative part mirrors.
rotate: Degrees about x, then y, then z.
translate: Applied last.
bounds: In the parent's coordinates. Outside this box the node changes nothing, and a shape is
    cut flat at it.
seed: Mixed with the world's seed, and inherited by children.
backfill: For digging under water. The node leaves liquids be, and this one takes the place of
    what it digs out.

`make python-ops` writes this file from the operations' field tables.
"""

from typing import Any, Iterable, Literal, Mapping, Optional, Union

from .values import Asset, Box, Json, Material, Op, Point, asset_id, corners, node


def concat(
    *children: Op, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """Applies each child to the result of the last.

    children: Nodes, in order.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("concat", locals())


def union(
    *children: Op, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """Makes each child on air and adds it. Where they overlap, the later material wins.

    children: Nodes, in order.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("union", locals())


def difference(
    *children: Op, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """Makes each child on air and digs it out. A child that is a shape cuts whatever its
    material.

    children: Nodes, in order.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("difference", locals())


def intersection(
    *children: Op, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """Makes each child on air and keeps only what lies inside all of them. It is endless.

    children: Nodes, in order.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("intersection", locals())


def sphere(
    center: Point, radius: float, *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A ball.

    center: The middle.
    radius: In voxels.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("sphere", locals())


def box(
    min: Point, max: Point, *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A box along the axes, faces included.

    min: The lowest corner.
    max: The highest corner.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("box", locals())


def plane(
    point: Point, normal: Point, *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """Everything behind a plane. It is endless.

    point: Any point on the plane.
    normal: Points away from the solid. Any length but 0.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("plane", locals())


def capsule(
    from_: Point, to: Point, radius: float, *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A rod with round ends.

    from_: One end of the axis.
    to: The other end.
    radius: In voxels.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("capsule", locals())


def cylinder(
    from_: Point, to: Point, radius: float, *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A rod with flat ends.

    from_: One end of the axis.
    to: The other end.
    radius: In voxels.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("cylinder", locals())


def cone(
    from_: Point, to: Point, radius: float, *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A round base that narrows to a tip.

    from_: The middle of the base.
    to: The tip.
    radius: Of the base, in voxels.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("cone", locals())


def torus(
    center: Point, radius: float, tube_radius: float, *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A ring about y.

    center: The middle of the hole.
    radius: From the center to the middle of the tube.
    tube_radius: Half the tube's thickness.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("torus", locals())


def path(
    points: Iterable[Point], radius: float, *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A round tube through a list of points: a tunnel, or one stroke of a brush.

    points: Joined by straight stretches. One point alone makes a ball.
    radius: In voxels.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("path", locals())


def density(
    expr: Union[str, Iterable[str]], *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """The solid where an expression in x, y and z is at most 0. It is endless.

    expr: An expression in x, y and z. Solid where it is at most 0.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("density", locals())


def heightmap(
    *, expr: Optional[Union[str, Iterable[str]]] = None,
    asset: Optional[Union[Asset, str]] = None, floor: Optional[float] = None,
    terraces: Optional[Literal["keep", "smooth"]] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """The solid under a height: an expression, which is endless, or an uploaded map.

    expr: The height, as an expression in x and z. Give this or `asset`.
    asset: An uploaded heightmap. Pixel (column, row) lies at x = column, z = row, and its stored
        value is the height.
    floor: Where the solid starts. With `expr` it has no bottom by default. With `asset` it is 0,
        or just under the lowest value if that is lower.
    terraces: With `asset`: `smooth` takes out the steps of whole-number heights. It keeps
        cliffs, and moves no pixel by more than half a step.
    """
    asset = None if asset is None else asset_id(asset)
    bounds = None if bounds is None else corners(bounds)
    return node("heightmap", locals())


def mesh(
    asset: Union[Asset, str], *, normals: Optional[Literal["face", "smooth"]] = None,
    thickness: Optional[float] = None, fit: Optional[Box] = None, stretch: Optional[bool] = None,
    material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """The solid that an uploaded mesh encloses, or a shell around its surface. One unit of the
    file is one voxel, until it is scaled or fitted.

    asset: The id of an uploaded mesh.
    normals: `face` keeps every facet flat. `smooth` blends normals across faces that meet at
        under 40 degrees, and keeps the other edges sharp.
    thickness: Above 0, makes a shell this thick, centred on the surface, instead of a solid. It
        is in the world's voxels, whatever the scale.
    fit: Scales the mesh, in proportion, to the largest size that fits this box, and centres it
        there. It comes before `scale`, `rotate` and `translate`.
    stretch: With `fit`, scales each axis by itself so that the mesh fills the box.
    """
    asset = asset_id(asset)
    fit = None if fit is None else corners(fit)
    bounds = None if bounds is None else corners(bounds)
    return node("mesh", locals())


def voxels(
    asset: Union[Asset, str], *, mode: Optional[Literal["auto", "add", "replace"]] = None,
    colors: Optional[Iterable[Mapping[str, Any]]] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """An uploaded array or MagicaVoxel scene. Cell [x][y][z] is the unit cube centred on that
    point. With a `material`, every solid cell takes it; `air` digs their shape.

    asset: The id of an uploaded .npy or .vox file.
    mode: With `add`, empty cells change nothing. With `replace` they dig, and a sample that is
        already right keeps its surface. `auto` replaces with an array and adds a scene.
    colors: For a .vox scene: each of its colours becomes the material of the nearest colour in
        this list. By default the list is the world's materials.
    """
    asset = asset_id(asset)
    bounds = None if bounds is None else corners(bounds)
    return node("voxels", locals())


def overhang(
    *, size: Optional[Union[float, Point]] = None,
    control: Optional[Iterable[Iterable[float]]] = None, exponent: Optional[float] = None,
    material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A flat-topped cliff with an undercut face.

    size: It fills 0 to this. The face looks along +x, and runs along z.
    control: How far out the face stands, as shares of the size in x: four lists along z, each of
        four numbers from the top down. The default is a lip over a hollow.
    exponent: Shapes the plateau seen from above: 0 is square, 0.5 round, and more is pointed.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("overhang", locals())


def arch(
    *, points: Optional[Iterable[Point]] = None, radius: Optional[float] = None,
    taper: Optional[float] = None, taper_exponent: Optional[float] = None,
    taper_length: Optional[float] = None, end_taper: Optional[float] = None,
    end_taper_exponent: Optional[float] = None, end_taper_length: Optional[float] = None,
    material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A natural arch: a ball swept along a cubic curve, thickest at the feet.

    points: The curve's four control points: a foot, two above, the other foot. By default it
        spans x = -18 to 18 and rises to y = 24.
    radius: Where it does not taper.
    taper: How many times `radius` a foot gains. At -1 it ends in a point.
    taper_exponent: Below 1 the foot flares; above 1 the leg stays thick longer.
    taper_length: The share of the curve over which a foot thins to `radius`.
    end_taper: `taper` for the last foot, if it differs.
    end_taper_exponent: `taper_exponent` for the last foot, if it differs.
    end_taper_length: `taper_length` for the last foot, if it differs.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("arch", locals())


def cave(
    *, start: Optional[Point] = None, direction: Optional[Point] = None,
    radius: Optional[float] = None, steps: Optional[int] = None, decay: Optional[float] = None,
    gravity: Optional[float] = None, noise: Optional[float] = None,
    frequency: Optional[float] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A winding tunnel, left by a ball that shrinks as it goes. It digs, unless it names a
    material itself.

    start: The mouth.
    direction: The move at each step, before gravity and noise. Its length counts.
    radius: At the mouth.
    steps: How many moves it makes.
    decay: The radius lost at each step; the cave ends if none is left. Negative widens it.
    gravity: How far it sinks at each step. Negative rises.
    noise: The strength of the curl noise, which moves it up to twice this at each step.
    frequency: Cells of that noise to a voxel: higher bends more often.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("cave", locals())


def road(
    points: Iterable[Point], *, width: Optional[float] = None, blend: Optional[float] = None,
    fill: Optional[Material] = None, reach: Optional[float] = None,
    depth: Optional[float] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None, bounds: Optional[Box] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """Cuts and fills the land to a curve through points, level across its width, and paves it.
    With air it makes a cutting, and with a liquid a canal.

    points: The middle of the surface goes through each, in a smooth curve.
    width: Of the level surface, in voxels.
    blend: The most that a bank takes on each side. Land up to this far above or below the road
        gets an easy slope, and other land a steeper one.
    fill: Of embankments. If left out: the road's material, the world's first for a canal, and
        none for a cutting. With air there are none.
    reach: How far it cuts above the surface, and fills below it. Past that it is a tunnel or a
        bridge.
    depth: Of the liquid in a canal.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("road", locals())


def voxel_grammar(
    *, preset: Optional[str] = None, rules: Optional[Iterable[Mapping[str, Any]]] = None,
    iterations: Optional[int] = None, stride: Optional[Union[float, Point]] = None,
    facing: Optional[Literal["+x", "-x", "+z", "-z"]] = None, crumbs: Optional[int] = None,
    material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None, bounds: Optional[Box] = None,
    seed: Optional[int] = None,
) -> Json:
    """Slides windows over the density view, and rewrites those that match a rule.

    preset: A name from `GET /v1/presets`. It supplies the fields that are left out.
    rules: Each iteration slides a window of each size in turn, most cells first.
    iterations: How many times the bounds are scanned.
    stride: How many samples the window moves, along the rules' own x, y and z.
    facing: Where the rules' x points: turns the rules and the scan about y.
    crumbs: At the end, solids of up to this many samples that float free inside the bounds turn
        to air.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("voxel_grammar", locals())


def automaton(
    *, preset: Optional[str] = None, rules: Optional[Iterable[Mapping[str, Any]]] = None,
    iterations: Optional[int] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None, bounds: Optional[Box] = None,
    seed: Optional[int] = None,
) -> Json:
    """Steps all samples at once, each by its material, neighbours, slope, height and chance.

    preset: A name from `GET /v1/presets`. It supplies the fields that are left out.
    rules: In each step, every sample follows the first rule that matches it.
    iterations: The number of steps.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("automaton", locals())


def shape_grammar(
    *, preset: Optional[str] = None, source: Optional[Union[str, Iterable[str]]] = None,
    params: Optional[Mapping[str, float]] = None, fit: Optional[Box] = None,
    detail: Optional[Union[str, Mapping[str, Any]]] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A structure grown from rules, after Crumley, Marais and Gain. It stands on 0,0,0.

    preset: A name from `GET /v1/presets`. It supplies the fields that are left out.
    source: The grammar, as one string or an array of lines.
    params: Values for the grammar's parameters, by name.
    fit: Scales the structure, in proportion, to the largest size that fits this box, and stands
        it on the middle of the box's floor. It comes before `scale`, `rotate` and `translate`.
    detail: The name of a `detail` preset, or that operation's `preset`, `rules`, `iterations`
        and `radius`. They see the structure alone, with its tags.
    """
    fit = None if fit is None else corners(fit)
    bounds = None if bounds is None else corners(bounds)
    return node("shape_grammar", locals())


def detail(
    *, preset: Optional[str] = None, rules: Optional[Iterable[Mapping[str, Any]]] = None,
    iterations: Optional[int] = None, radius: Optional[int] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None, bounds: Optional[Box] = None,
    seed: Optional[int] = None,
) -> Json:
    """Rules that paint, wear away or overgrow a surface, after Crumley, Marais and Gain.

    preset: A name from `GET /v1/presets`. It supplies the fields that are left out.
    rules: In each iteration, every sample follows the first rule that matches it.
    iterations: Each sees the result of the last.
    radius: How far `has` and `near` may look.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("detail", locals())


def smooth(
    center: Point, radius: float, *, strength: Optional[float] = None,
    material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A brush that evens out bumps, hollows and sharp edges.

    center: The middle of the brush.
    radius: In voxels. The effect fades to nothing here.
    strength: How much to smooth: 2 is like two dabs of 1.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("smooth", locals())


def grow(
    center: Point, radius: float, *, strength: Optional[float] = None,
    rim: Optional[Literal["fade", "round"]] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A brush that swells the terrain, or wears it away.

    center: The middle of the brush.
    radius: In voxels. The effect fades to nothing here.
    strength: How many voxels the surface moves outward at the centre. Negative shrinks.
    rim: With `round` the surface stops at a smooth ball just inside the radius, however many
        dabs fall on one spot.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("grow", locals())


def flatten(
    center: Point, radius: float, *, strength: Optional[float] = None,
    point: Optional[Point] = None, normal: Optional[Point] = None,
    rim: Optional[Literal["fade", "round"]] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """A brush that cuts and fills toward a plane. At full strength the inner half of its radius
    is level.

    center: The middle of the brush.
    radius: In voxels. The effect fades to nothing here.
    strength: The share of the way to the plane that the surface moves.
    point: A point on the plane; by default the centre.
    normal: From the plane toward the air.
    rim: With `round` the surface stops at a smooth ball just inside the radius, however many
        dabs fall on one spot.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("flatten", locals())


def erode(
    *, kind: Optional[Literal["thermal", "hydraulic"]] = None, iterations: Optional[int] = None,
    strength: Optional[float] = None, talus: Optional[float] = None,
    fade: Optional[float] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None, bounds: Optional[Box] = None,
    seed: Optional[int] = None,
) -> Json:
    """Weathers the top surface within its bounds. What it takes from one place it leaves in
    another.

    kind: `thermal` crumbles steep faces into scree. `hydraulic` cuts gullies with rain.
    iterations: How long the erosion runs.
    strength: Scales what each iteration moves.
    talus: For `thermal`: the steepest slope that holds, in degrees.
    fade: Over how many voxels the effect fades out toward the sides of the bounds.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("erode", locals())


def chip(
    center: Point, radius: float, *, only: Optional[Union[Material, Iterable[Material]]] = None,
) -> Json:
    """Digs a small ball that always takes something, as a pick does.

    center: The middle, such as the point where a ray landed.
    radius: In voxels. It widens to hold the nearest solid sample within 1.75.
    """
    return node("chip", locals())


def copy(
    source: Box, *, air: Optional[bool] = None,
    resample: Optional[Literal["smooth", "sharp"]] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None,
) -> Json:
    """Pastes a box of the world somewhere else, moved, turned, mirrored or scaled.

    source: The box to copy, in the parent's coordinates. `scale`, `rotate` and `translate` take
        it to its new place, about 0,0,0.
    air: Whether air is pasted too. If not, the copied solids are added to what is there.
    resample: For a placement that does not take samples to samples. `sharp` keeps edges and thin
        walls; `smooth` rounds them, and costs less.
    """
    source = corners(source)
    bounds = None if bounds is None else corners(bounds)
    return node("copy", locals())


def revert(
    revs: Iterable[int],
) -> Json:
    """Makes the world what it would be had these operations never been logged. Reverting a
    revert restores them.

    revs: The revisions of earlier operations, in any order.
    """
    return node("revert", locals())


def add_materials(
    materials: Iterable[Mapping[str, Any]],
) -> Json:
    """Appends to the world's materials. It stands alone, and cannot be reverted.

    materials: They take the next free ids.
    """
    return node("add_materials", locals())


def restore(
    at: int, *, bounds: Optional[Box] = None,
) -> Json:
    """Puts the samples within `bounds` back as they stood at a revision, whatever came since.
    The box may have any size. Nothing outside it changes.

    at: The revision to take it from; 0 is as generated.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("restore", locals())


def scatter(
    child: Op, *, on: Optional[Op] = None,
    footing: Optional[Union[Material, Iterable[Material]]] = None,
    spacing: Optional[float] = None, chance: Optional[float] = None,
    height: Optional[Union[str, Iterable[str]]] = None,
    where: Optional[Union[str, Iterable[str]]] = None, jitter: Optional[float] = None,
    turn: Optional[float] = None, min_scale: Optional[float] = None,
    max_scale: Optional[float] = None, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """Applies copies of its child all over the plane of x and z, each placed, turned and scaled
    by seed.

    child: What to copy, built around 0,0,0. Each copy gets a seed of its own.
    on: The ground, which is applied first. A copy stands on each of its upward faces at the
        square's spot. Give this or `height`.
    footing: With `on`: the materials that a copy may stand on. By default, any.
    spacing: The side of the squares in x and z. Each has one spot for copies.
    chance: That a square is used.
    height: A copy's y: an expression in its x and z, and `random`, from 0 to 1. By default 0.
    where: A condition that a copy must meet, in its x, y and z, the same `random`, and the
        `slope` under it in degrees.
    jitter: How much of its square a copy may stand in. At 0 it is in the middle.
    turn: The most that a copy is turned about y, in degrees either way.
    min_scale: The scale of the smallest copies.
    max_scale: The scale of the largest.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("scatter", locals())


def strata(
    child: Op, layers: Iterable[Mapping[str, Any]], *, material: Optional[Material] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None,
    scale: Optional[Union[float, Point]] = None, rotate: Optional[Point] = None,
    translate: Optional[Point] = None, bounds: Optional[Box] = None, seed: Optional[int] = None,
    backfill: Optional[Mapping[str, Any]] = None,
) -> Json:
    """Makes its child on air, lays materials by depth under every upward face, and adds it. Down
    is the world's, whatever the placement.

    child: The ground. It keeps its own materials below the layers.
    layers: From the top down; 128 thick at most.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("strata", locals())


def remove_islands(
    *, sample: Optional[Point] = None, max_samples: Optional[int] = None,
    only: Optional[Union[Material, Iterable[Material]]] = None, bounds: Optional[Box] = None,
) -> Json:
    """Turns to air each solid that lies wholly inside `bounds`, with no chain of solid samples
    to its border.

    sample: Remove only the island that holds the sample nearest this point, such as the `sample`
        that the islands query gives.
    max_samples: Spare islands of more samples than this, so as to sweep up crumbs alone.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("remove_islands", locals())


def flood(
    level: float, *, start: Optional[Point] = None, material: Optional[Material] = None,
    bounds: Optional[Box] = None,
) -> Json:
    """Fills the air that is joined to `start`, up to `level` and within `bounds`. It spreads
    through liquids and leaves them be; with `air` it drains them.

    level: The y of the surface. A whole number gives the finest shore.
    start: A point in the basin, on its floor or above it. Without one all air under the level is
        filled, which gives a generator its sea.
    """
    bounds = None if bounds is None else corners(bounds)
    return node("flood", locals())
