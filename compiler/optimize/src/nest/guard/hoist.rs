//! Moves checks into the guard, as tests of the extremes of their indices.
//!
//! Where a length or an index comes from memory, the guard has a loop that reads it.

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison, Part};

use super::require;
use crate::analysis::ranges::Gaps;
use crate::nest::ir::{Check, CheckForm, Expr, Kind, Literal, Loop, Nest, Op, Origin, Statement, Step};
use crate::nest::liveness::Liveness;
use crate::nest::sets::{Bounds, Counter, Domain, Poly, Side};
use crate::nest::walk;
use crate::report::Obstacle;

#[derive(Default)]
pub struct Hoisting {
    /// For each bounds check, by its position in the function.
    pub verdicts: Vec<(usize, Result<(), Obstacle>)>,
    pub is_any: bool,
    /// An inner loop still has a bounds check.
    pub keeps_inner_check: bool,
    /// The guard fails only for a program that is about to panic, or whose loops are empty or enormous.
    pub is_tight: bool,
}

/// What stands for one check.
#[derive(Default)]
struct Tests {
    assumptions: Vec<Poly>,
    scans: Vec<Scan>,
    is_loose: bool,
}

/// A condition for each iteration of some loops.
#[derive(PartialEq)]
struct Scan {
    loops: Vec<(Counter, Bounds)>,
    condition: Expr,
}

struct Hoister<'n, 'a> {
    nest: &'n mut Nest<'a>,
    gaps: &'n [Gaps],
    is_deep: bool,
    may_resize: bool,
    only_tight: bool,
    scans: Vec<Scan>,
    outcome: Hoisting,
}

#[derive(Clone, Copy)]
struct Position {
    /// It runs at each point of its domain.
    is_certain: bool,
    depth: usize,
    /// How many of the outermost loops around it are sure to make all their iterations.
    whole_loops: usize,
    is_in_uncounted_loop: bool,
}

/// With `only_tight`, a check of an irregular index stays rather than have the guard ask for more than it needs.
pub fn hoist_checks(nest: &mut Nest, gaps: &[Gaps], only_tight: bool) -> Hoisting {
    let (mut body, domain) = (std::mem::take(&mut nest.body), nest.context());
    let is_deep = walk::any(&body, &|outer| walk::has_loop(outer.as_loop().map_or(&[], |counted| &counted.body)));
    let outcome = Hoisting { is_tight: true, ..Hoisting::default() };
    let may_resize = walk::any(&body, &|statement| match &statement.kind {
        Kind::Opaque(opaque) => !opaque.is_pure,
        kind => matches!(kind, Kind::Push { .. }),
    });
    let mut hoister = Hoister { nest, gaps, is_deep, may_resize, only_tight, scans: Vec::new(), outcome };
    hoister.hoist_from(
        &mut body,
        &domain,
        Position { is_certain: true, depth: 0, whole_loops: 0, is_in_uncounted_loop: false },
    );
    hoister.nest.body = body;
    hoister.add_scans();
    hoister.hoist_gathers();
    hoister.outcome
}

impl Hoister<'_, '_> {
    fn hoist_from(&mut self, body: &mut Vec<Statement>, domain: &Domain, mut position: Position) {
        let mut narrowed = None;
        body.retain_mut(|statement| {
            let domain = narrowed.as_ref().unwrap_or(domain);
            let (domains, after) = statement.domains(domain);
            let (depth, is_certain) = (position.depth + 1, position.is_certain);
            let inner = match &statement.kind {
                Kind::Check(check) => return !self.hoist(check, domain, position),
                Kind::Loop(counted) => {
                    let is_certain = is_certain && !self.nest.is_left_early(&counted.body);
                    let whole_loops = position.whole_loops + usize::from(is_certain);
                    [Position { depth, is_certain, whole_loops, ..position }; 2]
                }
                Kind::Repeat(_) => [Position { depth, is_certain: false, is_in_uncounted_loop: true, ..position }; 2],
                Kind::If(condition, ..) => [true, false].map(|outcome| Position {
                    is_certain: is_certain && condition.constraints(outcome, domain).1,
                    ..position
                }),
                _ => [position; 2],
            };
            for ((body, domain), position) in statement.bodies_mut().into_iter().zip(&domains).zip(inner) {
                self.hoist_from(body, domain, position);
            }
            position.is_certain &= !self.nest.is_left_early(statement.alone());
            narrowed = after.or(narrowed.take());
            true
        });
    }

    fn hoist(&mut self, check: &Check, domain: &Domain, position: Position) -> bool {
        let by_bounds = || {
            (!self.only_tight || check.id.is_none()).then_some(())?;
            let assumptions = check.sufficient.clone().filter(|all| !domain.with(all).is_empty())?;
            Some(Tests { assumptions, is_loose: check.id.is_some(), ..Tests::default() })
        };
        // A check that only some iterations make may be kept in bounds by its conditions, or by its loops.
        let tests = match (self.by_extremes(check, domain, position), by_bounds()) {
            (Ok(one), Some(other)) if !position.is_certain && one.scans.is_empty() => Ok(either(one, other)),
            (tests, _) => tests,
        };
        let tests = tests.or_else(|obstacle| {
            let is_uncounted = obstacle == Obstacle::IrregularIndex && position.is_in_uncounted_loop;
            by_bounds().ok_or(if is_uncounted { Obstacle::UnknownTripCount } else { obstacle })
        });
        self.outcome.verdicts.extend(check.id.map(|id| (id, tests.as_ref().map(drop).map_err(|&obstacle| obstacle))));
        let Ok(tests) = tests else {
            self.outcome.keeps_inner_check |= position.depth > 1 && check.id.is_some();
            return false;
        };
        self.outcome.is_any |= check.id.is_some();
        self.outcome.is_tight &=
            position.is_certain && !tests.is_loose || tests.assumptions.is_empty() && tests.scans.is_empty();
        self.nest.assumptions.extend(tests.assumptions);
        for scan in tests.scans {
            self.scans.extend((!self.scans.contains(&scan)).then_some(scan));
        }
        true
    }

    fn by_extremes(&self, check: &Check, domain: &Domain, position: Position) -> Result<Tests, Obstacle> {
        let (Some(id), zero) = (check.id, &Expr::from(0)) else { return Err(Obstacle::IrregularIndex) };
        let (gaps, mut tests) = (self.gaps[id], Tests::default());
        let orders = match (check.form, &check.operands[..]) {
            (CheckForm::Index { .. }, [index, len]) => vec![(gaps.high, index, len, 1), (gaps.low, zero, index, 0)],
            (_, [start, end, len]) => {
                vec![(gaps.high, end, len, 0), (gaps.low, zero, start, 0), (gaps.order, start, end, 0)]
            }
            _ => unreachable!("a bounds check has two operands or three"),
        };
        for (_, low, high, gap) in orders.into_iter().filter(|order| order.0) {
            let low = low.as_index().ok_or(Obstacle::IrregularIndex)? + gap;
            match high.as_index() {
                Some(high) => self.keep_natural(&(high - low), domain, &mut tests).ok_or(Obstacle::IrregularIndex)?,
                None if high == &check.operands[check.operands.len() - 1] => {
                    let unsteady = if self.may_resize { Obstacle::ChangingLength } else { Obstacle::ChangingArray };
                    check.has_steady_len.then_some(()).ok_or(unsteady)?;
                    self.scan_lengths(&low, high, domain, position, &mut tests).ok_or(Obstacle::ChangingArray)?
                }
                None => return Err(Obstacle::IrregularIndex),
            }
        }
        Ok(tests)
    }

    fn keep_natural(&self, margin: &Poly, domain: &Domain, tests: &mut Tests) -> Option<()> {
        if !domain.implies(margin) {
            let least = domain
                .extreme(margin, Side::Low, &domain.counters)
                .filter(|least| !domain.with([&least.value]).is_empty())?;
            tests.assumptions.push(least.value);
            tests.is_loose |= !least.is_tight;
        }
        Some(())
    }

    /// For the rows of an array of arrays.
    fn scan_lengths(
        &self,
        needed: &Poly,
        len: &Expr,
        domain: &Domain,
        position: Position,
        tests: &mut Tests,
    ) -> Option<()> {
        matches!(&len.op, Op::Part(rows, _) if rows.is_affine()).then_some(())?;
        let (kept, others): (Vec<Counter>, Vec<Counter>) =
            domain.counters.iter().partition(|&&counter| len.mentions(counter));
        // A single loop would read each length twice, for nothing.
        (self.is_deep || kept.is_empty()).then_some(())?;
        // The guard must not run for longer than the nest, whose bound may be far beyond where it ends.
        kept.iter().all(|counter| domain.counters[..position.whole_loops].contains(counter)).then_some(())?;
        let most = domain.extreme(needed, Side::High, &others)?;
        let scan = domain.scan(&[&kept[..], &others].concat())?;
        tests.is_loose |= !most.is_tight;
        let condition = Expr::compare(Comparison::LessOrEqual, most.value, len.clone());
        tests.scans.push(Scan { loops: kept.into_iter().zip(scan.bounds).collect(), condition });
        Some(())
    }

    fn add_scans(&mut self) {
        while !self.scans.is_empty() {
            let loops = self.scans[0].loops.clone();
            let same = self.scans.extract_if(.., |scan| scan.loops == loops);
            let body = same.map(|scan| require(self.nest, scan.condition)).collect();
            self.add_test(loops, body);
        }
    }

    fn add_test(&mut self, loops: Vec<(Counter, Bounds)>, body: Vec<Statement>) {
        let source = co_mir::Loop { version: co_mir::Version::Guard, ..co_mir::Loop::new(self.nest.span) };
        let around = |body, (counter, bounds)| {
            vec![Loop { counter, bounds, step: 1, window: None, body, source: source.clone(), is_settled: true }.into()]
        };
        let test = self.nest.duplicate(&loops.into_iter().rev().fold(body, around));
        self.nest.tests.extend(test);
    }

    /// Checks all the indices of `a[order[i]]` beforehand. That is cheap but not free, so it is done only for a loop
    /// that then has nothing to keep it from running on vectors: one that only adds up integers.
    fn hoist_gathers(&mut self) -> Option<()> {
        let counted = self.nest.body.first()?.as_loop()?.clone();
        let (checks, rest): (Vec<_>, Vec<_>) =
            counted.body.iter().cloned().partition(|it| matches!(it.kind, Kind::Check(_)));
        (!checks.is_empty() && rest.iter().all(|statement| matches!(statement.kind, Kind::Set(..)))).then_some(())?;
        let (_, carried) = Liveness::of(self.nest).partition(&counted);
        carried
            .iter()
            .all(|&variable| self.nest.types.integer(self.nest.variables[variable].ty).is_some())
            .then_some(())?;
        let gathers: Vec<_> = checks.iter().map(|check| gather(check, counted.counter)).collect::<Option<_>>()?;
        gathers.iter().all(|(_, element, _)| self.nest.types.integer(element.ty).is_some()).then_some(())?;
        for (id, element, len) in gathers {
            self.scan_indices(&counted, element, len);
            self.outcome.verdicts.iter_mut().filter(|verdict| verdict.0 == id).for_each(|verdict| verdict.1 = Ok(()));
        }
        self.outcome.is_any = true;
        self.nest.edit(counted.counter, |counted| counted.body = rest.clone());
        Some(())
    }

    fn scan_indices(&mut self, counted: &Loop, element: &Expr, len: &Poly) {
        let (origin, access) = (Origin::from(self.nest.span), element.access().expect("it is a load"));
        let count = Expr::leaf(Type::INT, Op::Part(access.prefix(access.steps.len() - 1), Part::LEN));
        for end in [counted.bounds.lower.clone(), &counted.bounds.upper - 1] {
            let position =
                access.substituted(counted.counter, &end).subscripts().last().cloned().expect("it has a subscript");
            let is_inside = Expr::compare(Comparison::Less, position.convert(Type::UINT), count.clone());
            self.nest.tests.push(require(self.nest, is_inside));
        }
        // In the elements' own width, of which a vector holds the most. A negative one is then above their maximum.
        let integer = self.nest.types.integer(element.ty).expect("an index is an integer");
        let constant = |value| Expr::leaf(integer.unsigned_type(), Op::Constant(Literal::Int(value)));
        let greatest = self.nest.new_variable(integer.unsigned_type(), None);
        self.nest.tests.push(Kind::Set(greatest, constant(0)).at(origin));
        let raised = self.nest.read(greatest).binary(BinaryOp::Max, element.clone().convert(integer.unsigned_type()));
        self.add_test(vec![(counted.counter, counted.bounds.clone())], vec![Kind::Set(greatest, raised).at(origin)]);
        for (comparison, bound) in [(Comparison::LessOrEqual, constant(integer.max())), (Comparison::Less, len.into())]
        {
            self.nest.tests.push(require(self.nest, Expr::compare(comparison, self.nest.read(greatest), bound)));
        }
    }
}

fn either(one: Tests, other: Tests) -> Tests {
    let least = |tests: Tests| tests.assumptions.into_iter().reduce(|one, other| one.least(other));
    let most = least(one).zip(least(other)).map(|(one, other)| one.greatest(other));
    Tests { assumptions: most.into_iter().collect(), scans: Vec::new(), is_loose: true }
}

/// The check's position, the element that is its index, and the length.
fn gather(check: &Statement, counter: Counter) -> Option<(usize, &Expr, &Poly)> {
    let Kind::Check(Check { form: CheckForm::Index { .. }, operands, id, .. }) = &check.kind else { return None };
    let element = if operands[0].op == Op::Convert { &operands[0].operands[0] } else { &operands[0] };
    let Op::Load(access) = &element.op else { return None };
    let (Step::Index(subscripts), _) = access.steps.split_last()? else { return None };
    let [position] = &subscripts[..] else { return None };
    let is_plain = position.as_index()?.stride(counter)?.as_constant()?.abs() == 1
        && access.is_affine()
        && !access.prefix(access.steps.len() - 1).mentions(counter);
    is_plain.then_some((id.as_ref().copied()?, element, operands[1].as_index().filter(|len| len.is_invariant())?))
}
