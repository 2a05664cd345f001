//! Loop distribution: one loop for each piece of a body. A scalar that one piece hands to another is *expanded* to a
//! buffer, with an element for each point of the loop's strip.

use super::strip::Strip;
use crate::nest::dependence::{Oracle, sites_of_step};
use crate::nest::ir::{Access, ArrayId, Buffer, Home, Kind, Loop, Nest, Op, Statement, Step, Variable};
use crate::nest::liveness::Liveness;
use crate::nest::sets::Counter;
use crate::nest::walk;
use crate::report::Refusal;

/// The buffers that stand for scalars, each with the strips that it has an axis for.
#[derive(Clone, Default)]
pub struct Expansions(Vec<(ArrayId, Vec<Counter>)>);

impl Expansions {
    pub fn buffers(&self) -> impl Iterator<Item = ArrayId> {
        self.0.iter().map(|expansion| expansion.0)
    }

    /// Gives an axis for the strip to each buffer that is used only inside its loop.
    pub fn widen(&mut self, nest: &mut Nest, strip: Strip) {
        for (buffer, strips) in self.0.iter_mut().filter(|(_, strips)| !strips.contains(&strip.start)) {
            if count_uses(&nest.get(strip.point).body, *buffer) < count_uses(&nest.body, *buffer) {
                continue;
            }
            strips.push(strip.start);
            if let Home::Buffer(buffer) = &mut nest.arrays[*buffer].home {
                buffer.extents.insert(0, strip.size);
                buffer.contiguous += 1;
            }
            walk::edit_accesses(&mut nest.body, &mut |access| match &mut access.steps[..] {
                [Step::Index(subscripts)] if access.array == *buffer => subscripts.insert(0, strip.offset().into()),
                _ => {}
            });
        }
    }

    fn add(&mut self, nest: &mut Nest, variable: Variable, strip: Strip) -> Result<(), Refusal> {
        let info = &nest.variables[variable];
        let (ty, name) = (info.ty, info.name.map_or("expanded".into(), |name| name.to_string()));
        (nest.types.is_number(ty) || ty == co_mir::types::Type::BOOL).then_some(()).ok_or(Refusal::Shape)?;
        let buffer = nest.new_buffer(Buffer { name, extents: vec![strip.size], contiguous: 0, is_padded: false }, ty);
        let element = Access::in_buffer(buffer, [strip.offset()]);
        nest.edit(strip.point, |counted| {
            walk::rewrite_exprs(&mut counted.body, &mut |expr| {
                if expr.as_variable() == Some(variable) {
                    expr.op = Op::Load(element.clone());
                }
            });
            walk::visit_mut(&mut counted.body, &mut |statement| match &statement.kind {
                Kind::Set(set, value) if *set == variable => {
                    statement.kind = Kind::store(element.clone(), value.clone())
                }
                _ => {}
            });
        });
        self.0.push((buffer, vec![strip.start]));
        Ok(())
    }
}

fn count_uses(body: &[Statement], array: ArrayId) -> usize {
    let mut count = 0;
    walk::visit(body, &mut |statement| {
        count += usize::from(matches!(&statement.kind, Kind::Store { target, .. } if target.array == array))
    });
    walk::visit_exprs(body, &mut |expr| {
        count += usize::from(expr.access().is_some_and(|access| access.array == array))
    });
    count
}

/// A piece starts at each of the `cuts`. The one with the statement at `kept` keeps the counter. Returns each piece's.
pub fn distribute(
    nest: &mut Nest,
    oracle: &mut Oracle,
    counter: Counter,
    (cuts, kept): (&[usize], usize),
    mut expansion: Option<(&mut Expansions, Strip)>,
) -> Result<Vec<Counter>, Refusal> {
    let mut edges = [&[0], cuts, &[nest.get(counter).body.len()]].concat();
    edges.dedup();
    let ranges: Vec<_> = edges.windows(2).map(|pair| pair[0]..pair[1]).collect();
    if let Some((expansions, strip)) = &mut expansion {
        expansions.widen(nest, *strip);
    }
    if ranges.len() == 1 {
        return Ok(vec![counter]);
    }
    let original = nest.get(counter).clone();
    let (private, carried) = Liveness::of(nest).partition(&original);
    let is_shared = |variable: &Variable| {
        ranges.iter().filter(|&range| walk::uses(&original.body[range.clone()], *variable)).count() > 1
    };
    if let Some(&variable) = carried.iter().find(|variable| is_shared(variable)) {
        return Err(Refusal::Carried(nest.variables[variable].name));
    }
    let split = |nest: &mut Nest| {
        let whole = nest.get(counter).clone();
        let pieces = ranges.iter().map(|range| {
            let piece = whole.around(whole.body[range.clone()].to_vec());
            if range.contains(&kept) { piece } else { nest.duplicate_loop(&piece) }
        });
        let pieces: Vec<Loop> = pieces.collect();
        let counters: Vec<_> = pieces.iter().map(|piece| piece.counter).collect();
        nest.replace(counter, pieces.into_iter().map(Statement::from).collect());
        counters
    };
    // One that each piece sets for itself can stay as it is.
    let mut trial = nest.clone();
    let (counters, liveness) = (split(&mut trial), Liveness::of(&trial));
    for &variable in
        private.iter().filter(|&&variable| counters.iter().any(|&piece| !liveness.is_private(variable, piece)))
    {
        let (expansions, strip) = expansion.as_mut().ok_or(Refusal::Shape)?;
        expansions.add(nest, variable, *strip)?;
    }
    let (whole, around) = (nest.get(counter), nest.domain_around(counter));
    let domain = around.inside(counter, &whole.bounds);
    let sites = ranges
        .iter()
        .enumerate()
        .flat_map(|(rank, range)| sites_of_step(&whole.body[range.clone()], &domain, &[], rank));
    oracle.allows_lockstep(nest, &around.counters, counter, None, &sites.collect::<Vec<_>>())?;
    Ok(split(nest))
}
