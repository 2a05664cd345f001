//! Keeps `a[k]` in a register in a loop that stores to `a[j]`, as elimination and shortest paths do.
//!
//! Only one pass can store to that element. So it is read once for the passes before that one and once for those after,
//! and they can run on vectors.

use co_mir::alias::{Container, Owner};
use co_mir::{BinaryOp, Local, Operand, Place, Rewriter, Rvalue, Statement, StatementKind};
use smallvec::SmallVec;

use super::Plan;
use super::pass_counts::Passes;
use super::versions::Copies;
use crate::effects::{Write, may_overlap};
use crate::flow::{Location, LoopId};
use crate::ranges::{Node, Value};

/// The most statements in a loop that is looked at.
const SIZE_LIMIT: usize = 80;
const ELEMENT_LIMIT: usize = 4;

pub struct SteadyElement {
    place: Place,
    /// The number of the pass that stores to it, modulo 2^64.
    pub hit: Operand,
    reads: Vec<Read>,
}

#[derive(Clone)]
struct Read {
    at: Location,
    place: Place,
    value: Value,
}

/// The reads of one invariant element, in a row in which the loop stores to one element in each pass.
struct Candidate {
    address: Value,
    /// Stores to other owners were left out.
    owner: Option<Owner>,
    position: Value,
    stored_position: Value,
    reads: Vec<Read>,
}

struct Replacement {
    place: Place,
    local: Local,
}

impl Rewriter for Replacement {
    fn local(&mut self, _: &mut Local) {}

    fn place(&mut self, place: &mut Place) {
        if *place == self.place {
            *place = self.local.into();
        }
    }
}

impl Plan<'_, '_> {
    pub(super) fn has_steady_elements(&self, id: LoopId) -> bool {
        !self.candidates(id).is_empty()
    }

    pub(super) fn plan_steady_elements(&mut self, passes: &Passes) -> Option<Vec<SteadyElement>> {
        let candidates = self.candidates(self.id);
        candidates.into_iter().map(|candidate| self.plan_element(candidate, passes)).collect()
    }

    fn plan_element(&mut self, candidate: Candidate, passes: &Passes) -> Option<SteadyElement> {
        let form = self.affine(candidate.stored_position).filter(|form| form.widenings.is_empty())?;
        let [(_, step)] = form.steps[..] else { return None };
        let values = &mut self.analysis.values;
        let hit = match values.as_constant(step)? {
            1 => values.binary(BinaryOp::Subtract, candidate.position, form.first),
            -1 => values.binary(BinaryOp::Subtract, form.first, candidate.position),
            _ => return None,
        };
        // The guard tests the element's index, which a loop that reads it only at times may well have out of bounds.
        let flow = &self.analysis.flow;
        let is_sure = |read: &&Read| flow.runs_every_pass(self.id, read.at.block) && read.at.block != passes.test;
        let sure = candidate.reads.iter().find(is_sure)?;
        let readings = self.analysis.readings.of(sure.value);
        let reading = readings.iter().find(|one| one.at == sure.at && one.place == sure.place)?.clone();
        let (_, environment) = self.attempt(|plan| plan.place_before_loop(&reading))?;
        let address = self.analysis.locate(&environment, &reading.place).address;
        (address == candidate.address && self.function.owners.of(&reading.place) == candidate.owner).then_some(())?;
        let place = self.place_between_passes(&reading)?;
        place.root_local().is_none_or(|root| !self.analysis.loops[&self.id].changes(root)).then_some(())?;
        Some(SteadyElement { place, hit: self.compute(hit)?, reads: candidate.reads })
    }

    fn candidates(&self, id: LoopId) -> Vec<Candidate> {
        let (analysis, mut candidates) = (&*self.analysis, Vec::<Candidate>::new());
        let natural = &analysis.flow.loops[id];
        let is_small = natural.children.is_empty() && self.size(&natural.blocks) <= SIZE_LIMIT;
        let locations = if is_small { self.locations(id) } else { Vec::new() };
        for &at in &locations {
            for (place, value) in analysis.loaded.get(&at).into_iter().flatten() {
                let Node::Load { address, .. } = analysis.values[*value].node else { continue };
                // Another place can have this value, if the pass has just stored it there.
                let is_target =
                    matches!(&at.statement(analysis.function).kind, StatementKind::Assign(to, _) if to == place);
                if is_target || analysis.is_invariant(*value, id) || !analysis.is_invariant(address, id) {
                    continue;
                }
                let read = Read { at, place: place.clone(), value: *value };
                match candidates.iter().position(|known| known.address == address) {
                    Some(known) => candidates[known].reads.push(read),
                    None if candidates.len() == ELEMENT_LIMIT => return Vec::new(),
                    None => candidates.extend(self.candidate(id, &locations, address, read)),
                }
            }
        }
        candidates
    }

    fn candidate(&self, id: LoopId, locations: &[Location], address: Value, read: Read) -> Option<Candidate> {
        let (analysis, values) = (&*self.analysis, &self.analysis.values);
        let Node::ElementAddress(array, ref indices, ty) = values[address].node else { return None };
        let class = (Container::Element, ty);
        let owner = analysis.function.owners.of(&read.place);
        let mut targets = SmallVec::<[Option<Value>; 2]>::new();
        for at in locations.iter().filter(|_| analysis.program.types.is_scalar(ty)) {
            let statement = &at.statement(analysis.function).kind;
            let is_store = matches!(statement, StatementKind::Assign(_, rvalue) if !matches!(rvalue, Rvalue::Call(_)));
            analysis.writes.for_each(statement, &mut |write| match write {
                Write::Local(..) => {}
                Write::Memory((_, ty)) if !analysis.program.types.is_scalar(ty) => targets.push(None),
                Write::Memory(written) if !may_overlap(written, class) => {}
                Write::Elements(other, written) if written != ty || owner.is_some_and(|owner| owner != other) => {}
                Write::Memory(_) | Write::Elements(..) => {
                    targets.push(analysis.stored.get(at).copied().filter(|_| is_store))
                }
                Write::Everything => targets.push(None),
            });
        }
        let target = (*targets.first()?).filter(|&first| targets.iter().all(|&other| other == Some(first)))?;
        let Node::ElementAddress(stored_array, ref stored, stored_type) = values[target].node else { return None };
        let ((&position, row), (&stored_position, stored_row)) = (indices.split_last()?, stored.split_last()?);
        let is_in_row = (array, row, ty) == (stored_array, stored_row, stored_type);
        (is_in_row && !analysis.is_invariant(stored_position, id)).then(|| Candidate {
            address,
            owner,
            position,
            stored_position,
            reads: vec![read],
        })
    }

    /// Has a section use a local for the element, and returns the statement that fills it.
    pub(super) fn read_once(&mut self, element: SteadyElement, section: &Copies) -> Statement {
        let ty = self.analysis.program.place_type(self.function, &element.place);
        let local = self.new_local(Some("steady"), ty);
        for Read { at, place, .. } in element.reads {
            let statement = &mut self.function.blocks[section[&at.block]].statements[at.index];
            statement.kind.rewrite(&mut Replacement { place, local });
        }
        self.statement(local, Rvalue::Use(Operand::Copy(element.place)))
    }
}
