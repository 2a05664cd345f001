//! Transposition in registers. Vectors that are gathered from neighbouring columns become loads of short pieces of the
//! rows, and shuffles that stay within each 16 bytes of a register.

use co_mir::VectorOp;

use crate::nest::dependence::{Oracle, Site};
use crate::nest::ir::{Access, Expr, Kind, Nest, Op, Statement, Step};
use crate::nest::sets::Domain;
use crate::nest::walk;

const PIECE_BYTES: u64 = 16;

/// How many neighbouring columns are transposed at once. `None` if that does not pay for elements of this size.
pub fn columns(element_bytes: u64) -> Option<usize> {
    (element_bytes >= 4).then(|| (PIECE_BYTES / element_bytes) as usize)
}

pub fn transpose_gathers(nest: &mut Nest, oracle: &Oracle, body: &mut Vec<Statement>) {
    let mut oracle = oracle.settled();
    walk::rewrite_lists(body, &mut |list| while transpose_one(nest, &mut oracle, list).is_some() {});
}

fn gathered(expr: &Expr) -> Option<Vec<&Access>> {
    (expr.op == Op::Vector(VectorOp::Build)).then_some(())?;
    expr.operands.iter().map(|lane| if let Op::Load(access) = &lane.op { Some(access) } else { None }).collect()
}

/// The same gather, some elements further along the rows.
fn shifted(nest: &Nest, gather: &Expr, columns: usize) -> Option<Expr> {
    let mut next = gather.clone();
    for lane in &mut next.operands {
        let Op::Load(access) = &mut lane.op else { return None };
        let is_contiguous = nest.is_contiguous(access);
        let Some(Step::Index(subscripts)) = access.steps.last_mut().filter(|_| is_contiguous) else { return None };
        let column = subscripts.last_mut()?;
        *column = (column.as_index()? + columns as i128).into();
    }
    Some(next)
}

fn transpose_one(nest: &mut Nest, oracle: &mut Oracle, list: &mut Vec<Statement>) -> Option<()> {
    let mut gathers: Vec<(usize, &Expr)> = Vec::new();
    for (position, statement) in list.iter().enumerate() {
        let parts = statement.exprs().into_iter().flat_map(Expr::certain_parts);
        gathers.extend(parts.filter(|part| gathered(part).is_some()).map(|part| (position, part)));
    }
    let (start, end, group) = gathers.iter().find_map(|&(_, first)| {
        let (lane, lanes) = nest.types.lane(first.ty);
        let count = columns(nest.types.layout(lane).size).filter(|&count| count <= lanes as usize)?;
        let group: Vec<_> = (0..count).map(|column| shifted(nest, first, column)).collect::<Option<_>>()?;
        let firsts: Vec<_> = group
            .iter()
            .map(|member| gathers.iter().find(|it| it.1 == member).map(|it| it.0))
            .collect::<Option<_>>()?;
        let (start, end) = (*firsts.iter().min()?, *firsts.iter().max()?);
        (!may_write(nest, oracle, &list[start..end], gathered(first)?[0])).then_some((start, end, group))
    })?;
    let (origin, rows) = (list[start].origin, gathered(&group[0])?);
    let piece_type = nest.vector_type(nest.types.lane(group[0].ty).0, group.len() as u32);
    let mut code = Vec::new();
    let mut keep = |nest: &mut Nest, value: Expr| {
        let variable = nest.new_variable(value.ty, None);
        code.push(Kind::Set(variable, value).at(origin));
        nest.read(variable)
    };
    // Vector `r` has the pieces of rows `r`, `r + count` and so on, so each 16 bytes of all of them make a square.
    let mut vectors: Vec<Expr> = Vec::new();
    for first in 0..group.len() {
        let pieces: Vec<_> = rows[first..]
            .iter()
            .step_by(group.len())
            .map(|&row| Expr::leaf(piece_type, Op::LoadLanes(row.clone())))
            .collect();
        let joined = concatenate(nest, &pieces);
        vectors.push(keep(nest, joined));
    }
    for _ in 0..group.len().ilog2() {
        let half = group.len() / 2;
        let pairs: Vec<_> = (0..half)
            .flat_map(|index| {
                [0, half].map(|from| interleave(&vectors[index], &vectors[index + half], from, group.len(), rows.len()))
            })
            .collect();
        vectors = pairs.into_iter().map(|pair| keep(nest, pair)).collect();
    }
    for expr in list[start..=end].iter_mut().flat_map(Statement::exprs_mut) {
        expr.rewrite(&mut |part| {
            group
                .iter()
                .position(|member| member == part)
                .into_iter()
                .for_each(|column| *part = vectors[column].clone())
        });
    }
    list.splice(start..start, code);
    Some(())
}

/// To the array of this access, wherever in it.
fn may_write(nest: &Nest, oracle: &mut Oracle, body: &[Statement], read: &Access) -> bool {
    let site = |access: &Access| Site {
        access: access.clone(),
        writes: true,
        domain: Domain::default(),
        span: nest.span,
        shared: Vec::new(),
        rank: 0,
    };
    let mut found = false;
    walk::visit(body, &mut |statement| {
        if let Kind::Store { target, .. } = &statement.kind {
            found |= match target.array == read.array {
                true => crate::nest::dependence::may_overlap(nest, target, read),
                false => oracle.conflicts(nest, &site(target), &site(read), &[], &[]),
            };
        }
    });
    found
}

fn concatenate(nest: &Nest, pieces: &[Expr]) -> Expr {
    if let [only] = pieces {
        return only.clone();
    }
    let (first, second) = pieces.split_at(pieces.len() / 2);
    let halves = [first, second].map(|half| concatenate(nest, half));
    let (lane, lanes) = nest.types.lane(halves[0].ty);
    Expr::new(nest.vector_type(lane, 2 * lanes), Op::Vector(VectorOp::Shuffle((0..2 * lanes).collect())), halves)
}

/// In each piece, takes lanes from the two vectors in turn, starting at `from`.
fn interleave(one: &Expr, other: &Expr, from: usize, piece: usize, lanes: usize) -> Expr {
    let source = |lane: usize| (lane % 2 * lanes + lane / piece * piece + from + lane % piece / 2) as u32;
    Expr::new(one.ty, Op::Vector(VectorOp::Shuffle((0..lanes).map(source).collect())), [one.clone(), other.clone()])
}
