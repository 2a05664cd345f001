//! Each answer about a random nest is compared with a trace of its loads and stores.

use co_mir::types::{Type, Types};
use co_mir::{Comparison, UnaryOp};
use co_syntax::{FileId, Span};
use fastrand::Rng;
use index_vec::IndexVec;

use crate::nest::dependence::{Oracle, sites};
use crate::nest::ir::{Access, ArrayId, Buffer, Expr, Kind, Literal, Loop, Nest, Op, Statement, intern_types};
use crate::nest::sets::samples::{self, Point, Score, m, n};
use crate::nest::sets::{Counter, Poly};

const SEEDS: u64 = 1200;

/// The subscripts of an access inside this many loops.
type Subscripts = fn(&mut Rng, usize) -> Vec<Poly>;

fn near_counter(rng: &mut Rng, counter: usize) -> Poly {
    Poly::from(Counter::new(counter)) + [0, 0, 0, 1, -1, 3][rng.usize(..6)]
}

fn cells(rng: &mut Rng, depth: usize) -> Vec<Poly> {
    let first = if rng.u8(..4) == 0 { rng.usize(..depth) } else { 0 };
    [first, depth - 1 - first].map(|counter| near_counter(rng, counter)).to_vec()
}

fn skewed(rng: &mut Rng, depth: usize) -> Vec<Poly> {
    vec![samples::affine(rng, depth), samples::affine(rng, depth)]
}

fn linearized(rng: &mut Rng, depth: usize) -> Vec<Poly> {
    let (axes, width) = (cells(rng, depth), if rng.u8(..4) == 0 { m() } else { n() });
    vec![&axes[0] * width + &axes[1]]
}

/// As in `a[i] = a[i - m]`.
fn shifted(rng: &mut Rng, depth: usize) -> Vec<Poly> {
    vec![near_counter(rng, depth - 1) + m() * rng.i128(-1..=1)]
}

struct Generator {
    rng: Rng,
    span: Span,
    array: ArrayId,
    subscripts: Subscripts,
}

impl Generator {
    fn copy(&mut self, depth: usize) -> Statement {
        let mut access = || Access::in_buffer(self.array, (self.subscripts)(&mut self.rng, depth));
        let copy = Kind::store(access(), Expr::leaf(Type::INT, Op::Load(access()))).at(self.span.into());
        match self.rng.u8(..5) {
            0 => Kind::If(Expr::is_natural(&samples::affine(&mut self.rng, depth)), vec![copy], Vec::new())
                .at(self.span.into()),
            _ => copy,
        }
    }

    /// The loop inside `depth` others. A copy may stand before or after what is inside it.
    fn counted(&mut self, depth: usize, deepest: usize) -> Statement {
        let mut body = vec![if depth == deepest { self.copy(depth + 1) } else { self.counted(depth + 1, deepest) }];
        if self.rng.u8(..4) == 0 {
            body.insert(self.rng.usize(..2), self.copy(depth + 1));
        }
        let (bounds, source) = (samples::bounds(&mut self.rng, depth), co_mir::Loop::new(self.span));
        Loop { counter: Counter::new(depth), bounds, step: 1, window: None, body, source, is_settled: false }.into()
    }
}

fn holds(condition: &Expr, point: &Point) -> bool {
    let value = |side: usize| point.value(condition.operands[side].as_index().expect("it compares polynomials"));
    match condition.op {
        Op::Constant(Literal::Bool(outcome)) => outcome,
        Op::And => condition.operands.iter().all(|operand| holds(operand, point)),
        Op::Unary(UnaryOp::Not) => !holds(&condition.operands[0], point),
        Op::Compare(Comparison::LessOrEqual) => value(0) <= value(1),
        Op::Compare(Comparison::GreaterOrEqual) => value(0) >= value(1),
        _ => unreachable!("no other condition is made"),
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    element: Vec<i128>,
    iteration: i128,
    /// Within the iteration: the positions of statements and the values of counters, on the way to the access.
    time: Vec<i128>,
    writes: bool,
}

fn trace(body: &[Statement], point: &Point, (iteration, time): (i128, &[i128]), events: &mut Vec<Event>) {
    for (position, statement) in (0..).zip(body) {
        let then = |next: i128| [time, &[position, next]].concat();
        match &statement.kind {
            Kind::Loop(counted) => point.inside(&counted.bounds).iter().for_each(|inner| {
                trace(&counted.body, inner, (iteration, &then(inner.counters[counted.counter.index()])), events)
            }),
            Kind::If(condition, body, _) if holds(condition, point) => {
                trace(body, point, (iteration, &then(0)), events)
            }
            Kind::Store { target, value, .. } => {
                for (access, writes) in [(value.access().expect("it is a load"), false), (target, true)] {
                    let element = access.subscripts().filter_map(Expr::as_index).map(|it| point.value(it)).collect();
                    events.push(Event { element, iteration, time: then(writes.into()), writes });
                }
            }
            _ => {}
        }
    }
}

#[derive(Clone, Copy)]
enum Question {
    Parallel,
    Lockstep(Option<i128>),
}

impl Question {
    fn ask(self, oracle: &mut Oracle, nest: &Nest, counted: &Loop) -> bool {
        let (counter, around) = (counted.counter, nest.domain_around(counted.counter));
        let sites = sites(&counted.body, &around.inside(counter, &counted.bounds));
        match self {
            Question::Parallel => oracle.is_parallel(nest, &around.counters, counter, &sites).is_ok(),
            Question::Lockstep(reach) => oracle.allows_lockstep(nest, &around.counters, counter, reach, &sites).is_ok(),
        }
    }

    /// For one run of the loop.
    fn answer(self, counted: &Loop, start: &Point) -> bool {
        let mut events = Vec::new();
        for point in start.inside(&counted.bounds) {
            trace(&counted.body, &point, (point.counters[counted.counter.index()], &[]), &mut events);
        }
        events.sort();
        let is_broken = |source: &Event, sink: &Event| {
            let distance = sink.iteration - source.iteration;
            let is_reordered = match self {
                Question::Parallel => true,
                Question::Lockstep(reach) => reach.is_none_or(|reach| distance < reach) && sink.time < source.time,
            };
            (source.writes || sink.writes) && distance > 0 && is_reordered
        };
        let mut elements = events.chunk_by(|one, other| one.element == other.element);
        !elements.any(|uses| uses.iter().any(|source| uses.iter().any(|sink| is_broken(source, sink))))
    }
}

/// The scores of the oracle that assumes nothing, for whole nests, and of the one that does, for each run of a loop
/// that has several iterations.
fn scores(subscripts: Subscripts) -> [Score; 2] {
    let (mut types, globals, [mut proven, mut tested]) = (Types::default(), IndexVec::new(), <[Score; 2]>::default());
    intern_types(&mut types);
    for seed in 0..SEEDS {
        let span = Span { file: FileId::new(0), start: 0, end: 0 };
        let (body, assumptions, trusted, tests, parameters, counters, variables, arrays, exits, labels, remarks) =
            Default::default();
        let mut nest = Nest {
            types: &types,
            globals: &globals,
            span,
            body,
            assumptions,
            trusted,
            tests,
            parameters,
            counters,
            variables,
            arrays,
            exits,
            labels,
            remarks,
        };
        let buffer = Buffer { name: "a".into(), extents: vec![99, 99], contiguous: 1, is_padded: false };
        let array = nest.new_buffer(buffer, Type::INT);
        let mut generator = Generator { rng: Rng::with_seed(seed), span, array, subscripts };
        let deepest = generator.rng.usize(1..=2);
        nest.body.push(generator.counted(0, deepest));

        let counted = nest.get(Counter::new(generator.rng.usize(..=deepest)));
        let starts = samples::counters(counted.counter.index())
            .into_iter()
            .fold(Point::origins().collect(), |starts: Vec<_>, outer| {
                starts.iter().flat_map(|it| it.inside(&nest.get(outer).bounds)).collect()
            });
        let question =
            [Question::Parallel, Question::Lockstep(None), Question::Lockstep(Some(2)), Question::Lockstep(Some(3))]
                [seed as usize % 4];
        let answers: Vec<_> = starts.iter().map(|start| question.answer(counted, start)).collect();
        let is_proven = question.ask(&mut Oracle::strict(&nest, counted.counter), &nest, counted);
        proven.note(seed, is_proven, !answers.contains(&false));

        let mut oracle = Oracle::before(&nest, counted.counter);
        let is_allowed = question.ask(&mut oracle, &nest, counted);
        for (start, answer) in starts.iter().zip(answers).filter(|it| it.0.inside(&counted.bounds).len() > 1) {
            tested.note(seed, is_allowed && oracle.conditions.iter().all(|it| holds(it, start)), answer);
        }
    }
    [proven, tested]
}

#[track_caller]
fn require_percent(subscripts: Subscripts, least: [u32; 2]) {
    for (score, least) in scores(subscripts).iter().zip(least) {
        score.require_percent(least);
    }
}

#[test]
fn cells_of_a_table() {
    require_percent(cells, [90, 75]);
}

#[test]
fn skewed_subscripts() {
    require_percent(skewed, [70, 55]);
}

#[test]
fn linearized_subscripts() {
    require_percent(linearized, [55, 50]);
}

#[test]
fn subscripts_that_differ_by_a_parameter() {
    require_percent(shifted, [85, 65]);
}
