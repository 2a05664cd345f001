//! Checks. One whose index is not affine may still lie between invariants, such as a mask, a divisor or a limit that it
//! was compared with, and the prover is asked for those.

use co_mir::analysis::Location;

use super::Raiser;
use crate::analysis::ranges::{BoundsCheck, Environment, Gaps, Linear, Node, Prover, Value};
use crate::nest::ir::{Check, CheckForm, Statement};
use crate::nest::sets::Poly;

/// A bound that an index has by its type is worth a test only if arrays are likely to be that long.
const LIKELY_LENGTH: i128 = 1 << 16;
/// How many values are searched for bounds.
const CANDIDATE_LIMIT: usize = 16;

impl Raiser<'_, '_> {
    pub(super) fn check(
        &mut self,
        at: Location,
        environment: &Environment,
        check: &co_mir::Check,
        code: &mut Vec<Statement>,
    ) -> Check {
        let (form, offsets) = match *check {
            co_mir::Check::Index { index, len, unsigned } => (CheckForm::Index { unsigned }, vec![index, len]),
            co_mir::Check::Slice { start, end, len, unsigned } => {
                (CheckForm::Slice { unsigned }, vec![start, end, len])
            }
            co_mir::Check::Holds(ref condition, failure) => {
                let value = self.analysis.operand(environment, condition);
                let sufficient =
                    self.is_invariant(value).then(|| self.parameter(value)).flatten().map(|holds| vec![holds - 1]);
                let operands = vec![self.any_operand(environment, condition, code)];
                return Check {
                    form: CheckForm::Holds(failure),
                    operands,
                    sufficient,
                    has_steady_len: false,
                    id: None,
                };
            }
        };
        let (operands, are_followed): (Vec<_>, Vec<_>) = offsets
            .into_iter()
            .map(|offset| {
                let value = self.analysis.offset(environment, offset);
                let affine = self.attempt(|raiser, query| raiser.index(value, query)).map(Into::into);
                let followed = affine.or_else(|| self.attempt(|raiser, query| raiser.content(value, query)));
                followed.map_or_else(|| (self.any_operand(environment, &offset.into(), code), false), |it| (it, true))
            })
            .unzip();
        let id = self.analysis.check_at(at);
        let (check, gaps) = (self.analysis.checks[id], self.gaps[id]);
        let is_affine = operands[..operands.len() - 1].iter().all(|operand| operand.as_index().is_some());
        let is_certain = self.frames.last().is_some_and(|frame| {
            self.analysis.flow.innermost[at.block] == Some(frame.id)
                && self.analysis.exits(frame.id).count() == 1
                && self.analysis.flow.runs_every_iteration(frame.id, at.block)
        });
        let sufficient = if is_affine && is_certain { None } else { self.by_bounds(check, gaps, !is_affine) };
        Check { form, operands, sufficient, has_steady_len: are_followed.ends_with(&[true]), id: Some(id) }
    }

    /// A bound that the type alone gives is a `last_resort`.
    fn by_bounds(&mut self, check: BoundsCheck, gaps: Gaps, last_resort: bool) -> Option<Vec<Poly>> {
        let candidates = Some(self.candidate_bounds(check)).filter(|_| !gaps.order && self.is_invariant(check.len))?;
        let mut prover = Prover::new(self.analysis, check.at);
        let floor = match gaps.low {
            true => {
                Some(*candidates.iter().find(|&&bound| prover.is_not_negative(&Linear::gap(bound, check.start, 0)))?)
            }
            false => None,
        };
        // The bound, and by how much the end stays below it.
        let margin = |bound, prover: &mut Prover| {
            (0..=2).take_while(|&gap| prover.is_not_negative(&Linear::gap(check.end, bound, gap))).last()
        };
        let ceiling =
            candidates.iter().filter(|_| gaps.high).find_map(|&bound| Some((bound, margin(bound, &mut prover)?)));
        let by_type = Some(prover.bounds(check.end).high).filter(|&highest| last_resort && highest < LIKELY_LENGTH);
        self.attempt(|raiser, query| {
            let mut conditions = floor.map_or(Some(Vec::new()), |floor| Some(vec![raiser.index(floor, query)?]))?;
            if gaps.high {
                let highest = match ceiling {
                    Some((bound, gap)) => raiser.index(bound, query)? - gap,
                    None => by_type?.into(),
                };
                conditions.push(raiser.index(check.len, query)? - highest - i128::from(check.is_index));
            }
            Some(conditions)
        })
    }

    fn candidate_bounds(&self, check: BoundsCheck) -> Vec<Value> {
        let (mut candidates, mut pending, mut visits) = (Vec::new(), vec![check.start, check.end], 0..CANDIDATE_LIMIT);
        while let Some((value, _)) = pending.pop().zip(visits.next()) {
            match &self.analysis.values[value].node {
                _ if self.is_invariant(value) => candidates.push(value),
                Node::Phi { inputs, .. } => pending.extend(inputs.first().map(|&(_, first)| first)),
                node @ (Node::Convert(_) | Node::Binary(..)) => pending.extend(node.operands()),
                _ => {}
            }
        }
        // The loop's own test comes first among these, and a later one is likely to be tighter.
        // The length of another array comes last, since it may well be above all that the index reaches.
        let mut bounds = self.analysis.bounds_in(self.root);
        bounds.sort_by_key(|&bound| self.analysis.compared_in(self.root).any(|compared| compared == bound));
        candidates.extend(bounds.into_iter().rev());
        candidates.retain(|&bound| bound != check.len && self.analysis.values.integer(bound).is_some());
        candidates
    }
}
