//! Whether two accesses are to different memory, whatever their subscripts: as is known, or as a test can show.

use co_mir::alias::Exposure;
use co_mir::types::{Shape, Type, TypeKind};
use co_mir::{BinaryOp, Comparison, Part};

use crate::analysis::alias::{self, Memory};
use crate::nest::ir::{Access, Array, ArrayId, Expr, Home, Literal, Nest, Op, Step};
use crate::nest::sets::Counter;
use crate::nest::strides::Stride;

pub fn may_overlap(nest: &Nest, one: &Access, other: &Access) -> bool {
    if one.array == other.array {
        return one
            .steps
            .iter()
            .zip(&other.steps)
            .all(|steps| !matches!(steps, (Step::Field(one), Step::Field(other)) if one != other));
    }
    let memory = |access: &Access| {
        let Array { provenance, exposure, .. } = nest.arrays[access.array];
        Memory { footprint: access.footprint, provenance, exposure }
    };
    alias::may_overlap(memory(one), memory(other))
}

/// The shape of a view that may have any stride, as C's have. In safe code no two cells of a view are one.
fn shape_from_outside(nest: &Nest, array: ArrayId) -> Option<Shape> {
    let array = &nest.arrays[array];
    let is_foreign = array.exposure == Exposure::Forged && matches!(array.home, Home::Place(..));
    nest.types.view(array.ty).map(|view| view.shape).filter(|&shape| is_foreign && shape != Shape::Slice)
}

/// Whether two accesses to one array may be to one cell although their subscripts differ, in iterations that agree in
/// the `fixed` counters.
pub fn may_fold(nest: &Nest, one: &Access, other: &Access, fixed: &[Counter]) -> bool {
    let is_fixed = |row: &Expr| row.as_index().is_some_and(|it| !it.mentions_any(&|counter| !fixed.contains(&counter)));
    shape_from_outside(nest, one.array).is_some_and(|shape| {
        let mut pairs = one.subscripts().zip(other.subscripts());
        let mut strided = (0..shape.rank()).filter(|&axis| !shape.is_contiguous(axis));
        !strided.all(|_| pairs.next().is_some_and(|(one, other)| one == other && is_fixed(one)))
    })
}

/// A condition under which no two cells of such a view are one.
pub fn stride_test(nest: &Nest, array: ArrayId) -> Option<Expr> {
    let part = |part| Expr::leaf(Type::INT, Op::Part(Access::whole(array), part));
    nest.is_always_there(array).then_some(())?;
    Some(match shape_from_outside(nest, array)? {
        Shape::Tensor { rank } => Expr::all((1..rank).map(|inner| {
            let mut span = part(Part::Extent(inner));
            if inner + 1 < rank {
                span = span.binary(BinaryOp::Multiply, part(Part::Stride(inner)));
            }
            Expr::compare(Comparison::GreaterOrEqual, part(Part::Stride(inner - 1)), span)
        })),
        _ => Expr::compare(Comparison::NotEqual, part(Part::Stride(0)), 0),
    })
}

/// The bytes that an access stays within, or that hold the headers of the rows which it stays within.
struct Extent {
    /// The addresses can be worked out only if this holds.
    exists: Expr,
    start: Expr,
    end: Expr,
    /// For rows: the type of the elements that own them.
    owner: Option<Type>,
}

/// A condition, in the `outer` counters alone, under which two accesses to different arrays never meet.
pub fn test(nest: &Nest, one: &Access, other: &Access, outer: &[Counter]) -> Option<Expr> {
    let (one, other) = if one.array < other.array { (one, other) } else { (other, one) };
    let (one, other) = (extent(nest, one, outer)?, extent(nest, other, outer)?);
    let is_before = |first: &Extent, second: &Extent| {
        Expr::compare(Comparison::LessOrEqual, first.end.clone(), second.start.clone())
    };
    let are_apart = is_before(&one, &other).or(is_before(&other, &one));
    (one.owner == other.owner).then(|| one.exists.and(other.exists).and(are_apart))
}

/// For two views that one loop walks through at the same pace, and that may well overlap: a condition under which they
/// never meet while the second is between `distances` iterations ahead.
pub fn distance_test(
    nest: &Nest,
    one: &Access,
    other: &Access,
    counter: Counter,
    distances: [i128; 2],
) -> Option<Expr> {
    let (stride, size) = (nest.stride(one, counter), i128::from(nest.types.layout(nest.type_of(one)).size));
    let is_plain =
        |access: &Access| access.steps.len() == 1 && access.is_affine() && nest.is_always_there(access.array);
    (is_plain(one)
        && is_plain(other)
        && nest.stride(other, counter) == stride
        && nest.type_of(one) == nest.type_of(other))
    .then_some(())?;
    let [least, most] = match stride {
        Stride::Unit => distances,
        Stride::Reverse => [-distances[1], -distances[0]],
        _ => return None,
    };
    let [one, other] =
        [one, other].map(|access| Expr::leaf(Type::UINT, Op::Address(access.substituted(counter, &0.into()))));
    let constant = |bytes: i128| Expr::leaf(Type::UINT, Op::Constant(Literal::Int(bytes.rem_euclid(1 << 64))));
    let past_least = one.binary(BinaryOp::Subtract, other).binary(BinaryOp::Subtract, constant((least - 1) * size + 1));
    Some(Expr::compare(Comparison::GreaterOrEqual, past_least, constant((most - least + 2) * size - 1)))
}

fn extent(nest: &Nest, access: &Access, outer: &[Counter]) -> Option<Extent> {
    nest.is_always_there(access.array).then_some(())?;
    let (types, along) = (nest.types, nest.types_along(access));
    let is_fixed = |subscript: &Expr| {
        subscript.as_index().is_some_and(|poly| !poly.mentions_any(&|counter| !outer.contains(&counter)))
    };
    let is_dynamic = |depth: &usize| matches!(types.kind(along[*depth]), TypeKind::Dynamic(_));
    let last_owner = (0..access.steps.len()).rfind(is_dynamic).unwrap_or(0);
    // A single element of an array counts as all of it, so that one test serves for all of the array's accesses.
    let starts_extent = |(depth, step): (usize, &Step)| matches!(step, Step::Index(subscripts) if depth >= last_owner || !subscripts.iter().all(is_fixed));
    let depth = access.steps.iter().enumerate().position(starts_extent).unwrap_or(access.steps.len());

    let part = |depth, part| Expr::leaf(Type::INT, Op::Part(access.prefix(depth), part));
    let mut exists = Expr::truth(true);
    for (depth, step) in access.steps[..depth].iter().enumerate() {
        let Step::Index(subscripts) = step else { continue };
        for (subscript, axis) in subscripts.iter().zip(0..) {
            let extent = part(depth, Part::Extent(axis));
            exists = exists.and(Expr::compare(Comparison::Less, subscript.clone().convert(Type::UINT), extent));
        }
    }
    let address = |subscripts: Vec<Expr>| {
        let mut element = access.prefix(depth);
        element.steps.extend((!subscripts.is_empty()).then_some(Step::Index(subscripts)));
        Expr::leaf(Type::UINT, Op::Address(element))
    };
    let element = along[(depth + 1).min(access.steps.len())];
    let size = Expr::leaf(Type::UINT, Op::Constant(Literal::Int(types.layout(element).size.into())));
    let last = |axis| part(depth, Part::Extent(axis)).binary(BinaryOp::Subtract, 1.into());
    let (start, end) = match types.shape(along[depth]) {
        _ if depth == access.steps.len() => (address(Vec::new()), address(Vec::new()).binary(BinaryOp::Add, size)),
        // C may give any stride, so the ends are at some corner.
        Shape::Tensor { rank } if shape_from_outside(nest, access.array).is_some() => {
            let end = |op, innermost: Expr| {
                let corners = (0..1 << (rank - 1)).map(|corner: u32| {
                    let outer = (0..rank - 1).map(|axis| if corner >> axis & 1 == 0 { 0.into() } else { last(axis) });
                    address(outer.chain([innermost.clone()]).collect())
                });
                corners.reduce(|one, other| one.binary(op, other)).expect("a tensor has corners")
            };
            (end(BinaryOp::Min, 0.into()), end(BinaryOp::Max, part(depth, Part::Extent(rank - 1))))
        }
        shape @ (Shape::Slice | Shape::Tensor { .. }) => {
            let inner = shape.rank() - 1;
            let past_last = (0..inner).map(last).chain([part(depth, Part::Extent(inner))]);
            (address(vec![0.into(); shape.rank().into()]), address(past_last.collect()))
        }
        Shape::Strided => {
            let end = |op| address(vec![0.into()]).binary(op, address(vec![last(0)]));
            (end(BinaryOp::Min), end(BinaryOp::Max).binary(BinaryOp::Add, size))
        }
    };
    match (depth + 1..access.steps.len()).filter(is_dynamic).count() {
        0 => Some(Extent { exists, start, end, owner: None }),
        1 => Some(Extent { exists, start, end, owner: Some(types.base(element)) }),
        _ => None,
    }
}
