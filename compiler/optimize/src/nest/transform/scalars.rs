//! Scalar replacement: an element that a loop keeps using, or that straight code uses again, stays in a variable.

use co_mir::Comparison;

use crate::nest::dependence::{Oracle, Site, sites};
use crate::nest::ir::{Access, Expr, Kind, Loop, Nest, Op, Statement, Variable};
use crate::nest::sets::{Counter, Domain};
use crate::nest::walk;

/// The most statements in a run that is searched for elements which it uses again.
const RUN_LIMIT: usize = 200;

/// The accesses that a list makes whenever it runs, with whether each writes.
fn certain_accesses(body: &[Statement]) -> Vec<(&Access, bool)> {
    let mut found = Vec::new();
    for statement in body {
        let parts = statement.exprs().into_iter().flat_map(Expr::certain_parts);
        found.extend(
            parts.filter_map(|part| if let Op::Load(access) = &part.op { Some((access, false)) } else { None }),
        );
        if let Kind::Store { target, .. } = &statement.kind {
            found.push((target, true));
        }
    }
    found
}

/// Reads the cells that stay the same throughout a loop, and the loops that are all of its body, before it, and writes
/// them after it. It takes those that are `wanted` and that nothing else there touches. Returns whether there were any.
pub fn replace_cells(
    nest: &mut Nest,
    oracle: &mut Oracle,
    counter: Counter,
    wanted: impl Fn(&Access, &[Site]) -> bool,
) -> bool {
    let (mut counted, around) = (nest.get(counter).clone(), nest.domain_around(counter));
    let band: Vec<&Loop> = std::iter::successors(Some(&counted), |outer| outer.only_child()).collect();
    let moves = |is_used: &dyn Fn(Counter) -> bool| band.iter().any(|inner| is_used(inner.counter));
    if !walk::is_regular(&counted.body) || band.iter().any(|inner| moves(&|counter| inner.bounds.mentions(counter))) {
        return false;
    }
    let (sites, certain) =
        (sites(Statement::from(counted.clone()).alone(), &around), certain_accesses(&band[band.len() - 1].body));
    let mut cells: Vec<(Access, Variable)> = Vec::new();
    let (origin, mut before, mut after) = (counted.origin(), Vec::new(), Vec::new());
    for &(cell, _) in &certain {
        let is_new = !cells.iter().any(|known| known.0 == *cell);
        if !is_new || !cell.is_affine() || moves(&|counter| cell.mentions(counter)) || !wanted(cell, &sites) {
            continue;
        }
        let (own, others): (Vec<_>, Vec<_>) = sites.iter().partition(|site| site.access == *cell);
        let (is_written, mut trial) = (own.iter().any(|site| site.writes), oracle.clone());
        let anywhere = Site {
            domain: band.iter().fold(around.clone(), |domain, it| domain.inside(it.counter, &it.bounds)),
            ..own[0].clone()
        };
        if others
            .iter()
            .any(|other| (is_written || other.writes) && trial.conflicts(nest, &anywhere, other, &around.counters, &[]))
        {
            continue;
        }
        *oracle = trial;
        let ty = nest.type_of(cell);
        let variable = nest.new_variable(ty, Some("cell".into()));
        before.push(Kind::Set(variable, Expr::leaf(ty, Op::Load(cell.clone()))).at(origin));
        let store = Kind::store(cell.clone(), nest.read(variable)).at(origin);
        if certain.contains(&(cell, true)) {
            after.push(store);
        } else if is_written {
            // Another thread may be reading a cell that the loop leaves alone.
            let first = nest.copy_variable(variable);
            before.push(Kind::Set(first, nest.read(variable)).at(origin));
            after.push(Kind::If(differ(nest, variable, first), vec![store], Vec::new()).at(origin));
        }
        cells.push((cell.clone(), variable));
    }
    if cells.is_empty() {
        return false;
    }
    let ranges = band.iter().map(|inner| inner.bounds.extent() - 1).filter(|room| !around.implies(room));
    let runs = Expr::all(
        ranges
            .flat_map(|room| room.conjuncts())
            .filter(|room| !around.implies(room))
            .map(|room| Expr::is_natural(&room)),
    );
    walk::replace_accesses(&mut counted.body, &|access| Some(cells.iter().find(|cell| cell.0 == *access)?.1));
    let body = [before, vec![counted.into()], after].concat();
    nest.replace(
        counter,
        if runs.as_truth() == Some(true) { body } else { vec![Kind::If(runs, body, Vec::new()).at(origin)] },
    );
    true
}

/// Floats go by their bits.
pub fn differ(nest: &Nest, one: Variable, other: Variable) -> Expr {
    let bits = |variable: Variable| match nest.types.kind(nest.variables[variable].ty) {
        &co_mir::types::TypeKind::Float { bits } => Expr::new(
            co_mir::types::Integer { signed: false, bits }.unsigned_type(),
            Op::Bitcast,
            [nest.read(variable)],
        ),
        _ => nest.read(variable),
    };
    Expr::compare(Comparison::NotEqual, bits(one), bits(other))
}

/// In each straight run of a loop's body: loads an element once, takes a stored value from its variable, and drops a
/// store that another replaces unseen.
pub fn reuse_elements(nest: &mut Nest, oracle: &Oracle, counter: Counter) {
    let mut counted = nest.get(counter).clone();
    let domain = nest.domain_around(counter).inside(counter, &counted.bounds);
    let mut reuse = Reuse { oracle: oracle.settled(), domain, held: Vec::new(), done: Vec::new() };
    let is_simple = |statement: &Statement| matches!(statement.kind, Kind::Set(..) | Kind::Store { .. });
    for (position, statement) in counted.body.iter().enumerate() {
        let run = counted.body[position..].iter().take_while(|later| is_simple(later)).count();
        if (1..=RUN_LIMIT).contains(&run) {
            reuse.statement(nest, statement.clone(), &certain_accesses(&counted.body[position + 1..position + run]));
        } else {
            reuse.held.clear();
            reuse.done.push(Some(statement.clone()));
        }
    }
    counted.body = reuse.done.into_iter().flatten().collect();
    nest.replace(counter, vec![counted.into()]);
}

struct Reuse {
    oracle: Oracle,
    domain: Domain,
    held: Vec<Held>,
    done: Vec<Option<Statement>>,
}

struct Held {
    access: Access,
    variable: Variable,
    /// The position of the store that put it there, as long as nothing may have read it since.
    store: Option<usize>,
}

impl Reuse {
    fn statement(&mut self, nest: &mut Nest, mut statement: Statement, later: &[(&Access, bool)]) {
        let origin = statement.origin;
        let loads: Vec<_> =
            certain_accesses(statement.alone()).into_iter().filter(|it| !it.1).map(|it| it.0.clone()).collect();
        for access in loads.into_iter().filter(|access| access.is_affine() && later.contains(&(access, false))) {
            if !self.held.iter().any(|held| held.access == access) {
                let value = Expr::leaf(nest.type_of(&access), Op::Load(access.clone()));
                let variable = nest.new_variable(value.ty, None);
                self.add(nest, Kind::Set(variable, value).at(origin));
                self.held.push(Held { access, variable, store: None });
            }
        }
        for expr in statement.exprs_mut() {
            expr.rewrite(&mut |part| {
                if let Op::Load(access) = &part.op
                    && let Some(held) = self.held.iter().find(|held| held.access == *access)
                {
                    part.op = Op::Variable(held.variable);
                }
            });
        }
        let Kind::Store { target, value, .. } = &mut statement.kind else { return self.add(nest, statement) };
        let (target, mut kept) = (target.clone(), None);
        if target.is_affine() && later.iter().any(|other| *other.0 == target) {
            let variable = *kept.insert(nest.new_variable(value.ty, None));
            self.add(nest, Kind::Set(variable, std::mem::replace(value, nest.read(variable))).at(origin));
        }
        self.add(nest, statement);
        for held in std::mem::take(&mut self.held) {
            match held.store {
                Some(earlier) if held.access == target => self.done[earlier] = None,
                _ if self.may_meet(nest, &held.access, &target) => {}
                _ => self.held.push(held),
            }
        }
        self.held.extend(kept.map(|variable| Held { access: target, variable, store: Some(self.done.len() - 1) }));
    }

    fn add(&mut self, nest: &Nest, statement: Statement) {
        for site in sites(statement.alone(), &self.domain).into_iter().filter(|site| !site.writes) {
            for index in 0..self.held.len() {
                if self.held[index].store.is_some()
                    && self.may_meet(nest, &self.held[index].access.clone(), &site.access)
                {
                    self.held[index].store = None;
                }
            }
        }
        self.done.push(Some(statement));
    }

    fn may_meet(&mut self, nest: &Nest, one: &Access, other: &Access) -> bool {
        let site = |access: &Access| Site {
            access: access.clone(),
            writes: true,
            domain: self.domain.clone(),
            span: nest.span,
            shared: Vec::new(),
            rank: 0,
        };
        self.oracle.conflicts(nest, &site(one), &site(other), &self.domain.counters, &[])
    }
}
