//! What a small function yields, in terms of what it is given, so that its callers know as much as if it were inline.
//!
//! A contract speaks of calls that return, and holds however their arguments overlap.

use co_mir::types::{Type, TypeKind, Types};
use co_mir::{
    BinaryOp, BlockId, Call, Callee, Local, Operand, Part, Place, Projection, StatementKind, TerminatorKind, UnaryOp,
};
use index_vec::IndexVec;

use super::Analysis;
use super::cells::{Cell, Environment};
use super::facts::{Relation, Standing};
use super::interval::Interval;
use super::linear::Linear;
use super::values::{Node, Value, header_words};
use co_mir::analysis::Location;

/// The most inputs, results and facts in a contract, and the most operations in one of its terms.
const INPUT_LIMIT: usize = 12;
const RESULT_LIMIT: usize = 8;
const FACT_LIMIT: usize = 8;
const TERM_LIMIT: u32 = 24;
/// How many operations deep a result is followed when only its range can be had.
const ESTIMATE_DEPTH: u32 = 5;

#[derive(Default)]
pub struct Contract {
    /// The integers in the result, each at the end of a path of parts.
    results: Vec<(Vec<usize>, Term)>,
    /// The new values of the integers that it changes, and the new lengths of the arrays that it resizes.
    changes: Vec<(Input, Term)>,
    facts: Vec<Promise>,
}

/// An integer that a parameter holds or leads to when the call begins.
#[derive(Clone)]
struct Input {
    parameter: usize,
    /// Fields, after at most one `Deref` at the start.
    projections: Vec<Projection>,
    part: Option<Part>,
}

enum Term {
    Input(Input),
    Constant(i128, Type),
    Unary(UnaryOp, Box<Term>),
    Binary(BinaryOp, Box<Term>, Box<Term>),
    Convert(Box<Term>, Type),
    /// Some number in this range.
    Unknown(Interval, Type),
    /// Some number in the range that the term has at the call.
    Like(Box<Term>),
}

/// A sum that is not negative, or else one that is not zero.
struct Promise {
    terms: Vec<(Term, i128)>,
    constant: i128,
    is_not_zero: bool,
}

/// The places in a value of type `ty` that hold an integer or a header, with their types.
fn leaves(types: &Types, ty: Type, path: &mut Vec<usize>, found: &mut Vec<(Vec<usize>, Type)>) {
    if types.integer(ty).is_some() || header_words(ty, types).is_some() {
        return found.push((path.clone(), ty));
    }
    for (index, field) in types.fields(ty).enumerate().take(INPUT_LIMIT) {
        if found.len() < INPUT_LIMIT && path.len() < 3 {
            path.push(index);
            leaves(types, field, path, found);
            path.pop();
        }
    }
}

impl Input {
    fn place_in(&self, holder: Place, skipped: usize) -> Place {
        self.projections[skipped..].iter().cloned().fold(holder, Place::project)
    }

    fn own_place(&self) -> Place {
        self.place_in(Local::new(self.parameter + 1).into(), 0)
    }
}

/// Finding the contract of the analysed function.
impl Analysis<'_> {
    pub(super) fn contract(&mut self, start: &Environment, ends: &IndexVec<BlockId, Environment>) -> Contract {
        let blocks = &self.function.blocks;
        let mut returns =
            self.flow.order.iter().filter(|&&block| matches!(blocks[block].terminator.kind, TerminatorKind::Return));
        let (Some(&exit), None) = (returns.next(), returns.next()) else { return Contract::default() };
        let inputs: Vec<_> = (self.inputs_of_function().into_iter())
            .map(|one| (self.read(start, &one.own_place(), one.part), one))
            .collect();
        let results = self.result_terms(&ends[exit], &inputs);
        let changes = self.changes(start, self.last_states(exit).map(|block| &ends[block]).collect(), &inputs);
        let held =
            self.facts.all.iter().filter(|fact| {
                fact.standing == Standing::Holds && self.flow.precedes(fact.from, Location::end_of(exit))
            });
        let facts = held.filter_map(|fact| {
            let sum = fact.relation.linear();
            let terms = sum.each().map(|(value, factor)| Some((self.term(value, &inputs)?, factor)));
            let is_not_zero = matches!(fact.relation, Relation::NotZero(_));
            Some(Promise { terms: terms.collect::<Option<_>>()?, constant: sum.constant, is_not_zero })
        });
        Contract { results, changes, facts: facts.take(FACT_LIMIT).collect() }
    }

    fn inputs_of_function(&self) -> Vec<Input> {
        let (types, mut inputs) = (&self.program.types, Vec::new());
        for (parameter, local) in self.function.parameters().enumerate().filter(|one| self.writes.is_private(one.1)) {
            let (ty, mut found) = (self.function.locals[local].ty, Vec::new());
            let target = if let TypeKind::Reference { target, .. } = *types.kind(ty) { Some(target) } else { None };
            leaves(types, target.unwrap_or(ty), &mut Vec::new(), &mut found);
            for (path, ty) in found {
                let fields = path.into_iter().map(Projection::Field);
                let projections: Vec<_> = target.map(|_| Projection::Deref).into_iter().chain(fields).collect();
                let parts = header_words(ty, types).map_or(vec![None], |words| {
                    words.iter().copied().filter(|&word| word != Part::Cap).map(Some).collect()
                });
                inputs.extend(parts.into_iter().map(|part| Input {
                    parameter,
                    projections: projections.clone(),
                    part,
                }));
            }
        }
        inputs.truncate(INPUT_LIMIT);
        inputs
    }

    fn result_terms(&mut self, end: &Environment, inputs: &[(Value, Input)]) -> Vec<(Vec<usize>, Term)> {
        let (types, mut found, mut results) = (&self.program.types, Vec::new(), Vec::new());
        let Some(whole) = end.get(Cell::Local(Local::RESULT)) else { return results };
        leaves(types, self.function.result(), &mut Vec::new(), &mut found);
        for (path, ty) in found {
            let paths = header_words(ty, types).map_or(vec![path.clone()], |words| {
                (1..=words.len()).map(|word| [&path[..], &[word]].concat()).collect()
            });
            for path in paths {
                let value = path.iter().fold(whole, |value, &index| self.values.part(value, index));
                let estimate = || types.integer(ty).and_then(|_| self.estimate(value, inputs));
                results.extend(self.term(value, inputs).or_else(estimate).map(|term| (path, term)));
            }
        }
        results.truncate(RESULT_LIMIT);
        results
    }

    /// The blocks after which nothing more happens. What they know of memory is lost where they meet.
    fn last_states(&self, exit: BlockId) -> impl Iterator<Item = BlockId> + use<> {
        let (mut last, mut pending) = (Vec::new(), vec![exit]);
        while let Some(block) = pending.pop() {
            let statements = &self.function.blocks[block].statements;
            let is_idle = statements.iter().all(|one| matches!(one.kind, StatementKind::StorageDead(_)))
                && self.flow.innermost[block].is_none()
                && block != BlockId::ENTRY;
            match is_idle && last.len() + pending.len() < RESULT_LIMIT {
                true => pending.extend(&self.flow.predecessors[block]),
                false => last.push(block),
            }
        }
        last.into_iter()
    }

    fn changes(
        &mut self,
        start: &Environment,
        ends: Vec<&Environment>,
        inputs: &[(Value, Input)],
    ) -> Vec<(Input, Term)> {
        let mut changes = Vec::new();
        for (before, input) in inputs {
            let (place, holder) = (input.own_place(), Cell::Local(Local::new(input.parameter + 1)));
            let ty = self.program.place_type(self.function, &place);
            if input.projections.first() != Some(&Projection::Deref)
                || !matches!(self.program.types.kind(ty), TypeKind::Dynamic(_) | TypeKind::Int(_))
            {
                continue;
            }
            // The parameter may have been bound to something else by now.
            let after = ends.iter().map(|&end| {
                let mut end = end.clone();
                end.set(holder, start.get(holder));
                self.read(&end, &place, input.part)
            });
            let after: Vec<_> = after.collect();
            if after[0] != *before && after.iter().all(|&len| len == after[0]) {
                changes.extend(self.term(after[0], inputs).map(|term| (input.clone(), term)));
            }
        }
        changes
    }

    /// For a result such as `unknown & mask`, whose range may depend on the inputs.
    fn estimate(&self, value: Value, inputs: &[(Value, Input)]) -> Option<Term> {
        match self.rough_term(value, inputs, ESTIMATE_DEPTH) {
            Term::Unknown(range, _) if range == Interval::of(self.values.integer(value)?) => None,
            term => Some(Term::Like(term.into())),
        }
    }

    fn rough_term(&self, value: Value, inputs: &[(Value, Input)], depth: u32) -> Term {
        let (info, operands) = (&self.values[value], self.values[value].node.operands());
        let is_open = depth > 0 && operands.iter().all(|&operand| self.values.integer(operand).is_some());
        let operand =
            |operand| self.term(operand, inputs).unwrap_or_else(|| self.rough_term(operand, inputs, depth - 1));
        let is_fixed = |term: &Term| matches!(term, Term::Unknown(..) | Term::Constant(..));
        let term = match info.node {
            Node::Convert(only) if is_open => {
                Some(operand(only)).filter(|only| !is_fixed(only)).map(|only| Term::Convert(only.into(), info.ty))
            }
            Node::Binary(op, left, right) if is_open => Some([left, right].map(operand))
                .filter(|sides| !sides.iter().all(is_fixed))
                .map(|[left, right]| Term::Binary(op, left.into(), right.into())),
            _ => None,
        };
        term.unwrap_or(Term::Unknown(self.values.range(value), info.ty))
    }

    fn term(&self, value: Value, inputs: &[(Value, Input)]) -> Option<Term> {
        self.term_within(value, inputs, &mut (0..TERM_LIMIT))
    }

    fn term_within(&self, value: Value, inputs: &[(Value, Input)], room: &mut std::ops::Range<u32>) -> Option<Term> {
        self.values.integer(value).and(room.next())?;
        if let Some((_, input)) = inputs.iter().find(|input| input.0 == value) {
            return Some(Term::Input(input.clone()));
        }
        let mut operand = |operand| self.term_within(operand, inputs, room).map(Box::new);
        match self.values[value].node {
            Node::Constant(co_syntax::Packed(constant)) => Some(Term::Constant(constant, self.values[value].ty)),
            Node::Unary(op, only) => Some(Term::Unary(op, operand(only)?)),
            Node::Binary(op, left, right) => Some(Term::Binary(op, operand(left)?, operand(right)?)),
            Node::Convert(only) => Some(Term::Convert(operand(only)?, self.values[value].ty)),
            _ => None,
        }
    }
}

/// Using the contracts of callees. Each environment here is the one before the call.
impl<'a> Analysis<'a> {
    fn contract_of(&self, call: &Call) -> Option<&'a Contract> {
        if let Callee::Function(callee) = call.callee { self.contracts.get(&callee) } else { None }
    }

    /// Returns the result, and notes what else the return shows.
    pub(super) fn call_result(&mut self, environment: &Environment, call: &Call, ty: Type, at: Location) -> Value {
        let mut result = self.opaque(ty);
        let Some(contract) = self.contract_of(call) else { return result };
        for (path, term) in &contract.results {
            let Some(value) = self.instance(environment, call, term) else { continue };
            if let Some((&last, outer)) = path.split_last() {
                let whole = outer.iter().fold(result, |whole, &index| self.values.part(whole, index));
                if self.values.is_length(self.values[whole].ty, last) {
                    self.note_length(value, at);
                }
            }
            result = self.values.with_part(result, path, value);
        }
        for Promise { terms, constant, is_not_zero } in &contract.facts {
            let terms = terms.iter().map(|(term, factor)| Some((self.instance(environment, call, term)?, *factor)));
            let Some(terms) = terms.collect::<Option<Vec<_>>>() else { continue };
            let sum = Linear::sum(&terms, *constant);
            self.note_relation(if *is_not_zero { Relation::NotZero(sum) } else { Relation::NotNegative(sum) }, at);
        }
        result
    }

    /// The integers and the arrays that a call changes, with their new values or lengths.
    pub(super) fn changed_by(&mut self, environment: &Environment, call: &Call) -> Vec<(Place, Value)> {
        let changes = self.contract_of(call).into_iter().flat_map(|contract| &contract.changes);
        let changed = changes.filter_map(|(input, term)| {
            Some((self.argument_place(environment, call, input)?, self.instance(environment, call, term)?))
        });
        changed.collect()
    }

    fn instance(&mut self, environment: &Environment, call: &Call, term: &Term) -> Option<Value> {
        let mut operand = |term| self.instance(environment, call, term);
        Some(match term {
            Term::Input(input) => self.argument(environment, call, input)?,
            &Term::Constant(constant, ty) => self.values.constant(constant, ty),
            Term::Unary(op, only) => operand(only).map(|only| self.values.unary(*op, only))?,
            Term::Convert(only, ty) => operand(only).map(|only| self.values.convert(only, *ty))?,
            Term::Binary(op, left, right) => {
                let (left, right) = (operand(left)?, operand(right)?);
                self.values.binary(*op, left, right)
            }
            &Term::Unknown(range, ty) => self.opaque_within(range, ty),
            Term::Like(term) => {
                operand(term).map(|like| self.opaque_within(self.values.range(like), self.values[like].ty))?
            }
        })
    }

    fn opaque_within(&mut self, range: Interval, ty: Type) -> Value {
        let value = self.opaque(ty);
        self.values.narrow(value, range);
        value
    }

    fn argument(&mut self, environment: &Environment, call: &Call, input: &Input) -> Option<Value> {
        if let constant @ Operand::Constant(..) = call.arguments.get(input.parameter)? {
            let value = input.projections.is_empty().then(|| self.operand(environment, constant))?;
            return Some(input.part.map_or(value, |part| self.header_word(value, part)));
        }
        let place = self.argument_place(environment, call, input)?;
        Some(self.read(environment, &place, input.part))
    }

    /// A reference to a private local gives way to the local's own name, under which alone its value is known.
    fn argument_place(&mut self, environment: &Environment, call: &Call, input: &Input) -> Option<Place> {
        let argument = call.arguments.get(input.parameter)?.place()?;
        let is_reference = input.projections.first() == Some(&Projection::Deref);
        let target = is_reference.then(|| self.read(environment, argument, None)).and_then(|to| self.variable_at(to));
        // A reference to a fixed array may be made from its first element, and a raw pointer from anything.
        let referent = self.program.types.referent(self.program.place_type(self.function, argument));
        Some(
            match target
                .filter(|target| referent.is_some_and(|(_, ty)| ty == self.program.place_type(self.function, target)))
            {
                Some(target) => input.place_in(target, 1),
                None => input.place_in(argument.clone(), 0),
            },
        )
    }

    fn variable_at(&self, address: Value) -> Option<Place> {
        match self.values[address].node {
            Node::RootAddress(root) => Some(Place::from(root)),
            Node::FieldAddress(whole, index) => {
                let whole = self.variable_at(whole)?;
                self.program.types.field(self.program.place_type(self.function, &whole), index)?;
                Some(whole.project(Projection::Field(index)))
            }
            _ => None,
        }
    }
}
