//! Shares parallel loops out among threads.
//!
//! A copy of each loop becomes a function, its *part*, which the runtime calls through a *task*. The loop itself stays, and
//! runs if it is short, if there is one thread, or if the guard fails. A loop that reduces floats is *ordered*: it takes its
//! iterations in blocks even then, unless the guard finds that something else may see a reduction's variable.

mod code;
mod guard;
mod part;
mod totals;

use co_mir::analysis::Flow;
use co_mir::types::{Signature, Type, TypeKind};
use co_mir::{
    BinaryOp, BlockId, Call, Callee, Comparison, Constant, Function, FunctionId, Global, GlobalId, Header, Linkage,
    Local, LocalDeclaration, MOST_THREADS, Offset, Operand, Parallel, Place, Program, Projection, Rvalue,
    TerminatorKind, generated_header,
};
use co_syntax::{Sources, Span};

use self::code::{Code, copy, float, int};
use self::guard::Guard;
use self::part::Part;
use self::totals::Total;
use super::body::{Body, parallel_loops};
use super::conflicts::Test;
use super::memory::Step;
use super::numbers::{Meaning, Need, Symbol, symbols_of};
use super::paths::name_of;
use super::{Plan, Plans};
use crate::analysis::callees::Callees;
use crate::report::Sharing;

/// In statements. A loop that does less is over before a thread has heard of it.
const LEAST_WORK: i128 = 16_000;
/// As many words as the runtime's `History` has.
const HISTORY_WORDS: u64 = 3;

/// The runtime's functions.
#[derive(Clone, Copy)]
struct Routines {
    count_threads: FunctionId,
    share_out: FunctionId,
    address: Type,
    task: Type,
}

struct Sharer<'a> {
    plan: &'a Plan,
    body: Body,
    routines: Routines,
    history: GlobalId,
    is_ordered: bool,
    /// Whether a loop that seems short does without threads.
    weighs: bool,
}

/// Gives what became of each loop. With `callees`, the parts keep what is known where their loops stand.
pub fn share_loops(
    program: &mut Program,
    plans: &Plans,
    mut callees: Option<&mut Callees>,
    weighs: bool,
    sources: &Sources,
) -> Vec<(FunctionId, Sharing)> {
    let (mut routines, mut report) = (None, Vec::new());
    for id in program.functions.indices() {
        for header in parallel_loops(&program.functions[id]) {
            let function = &mut program.functions[id];
            let flow = Flow::new(function);
            let body = Body::new(function, &flow, header);
            let is_parallel =
                |other: BlockId| function.blocks[other].heads_loop.as_ref().is_some_and(|it| it.parallel.is_some());
            let is_nested = flow.headers_around(header).skip(1).any(is_parallel);
            let source = function.blocks[header].heads_loop.as_mut().expect("it heads a loop");
            let Some(Parallel::Proven(number)) = source.parallel.take() else {
                unreachable!("each loop has been proven")
            };
            let (plan, function) = (&plans.0[number], &program.functions[id]);
            let is_ordered =
                plan.reductions.iter().any(|it| program.types.is_float(program.place_type(function, &it.place)));
            report.push((id, describe(program, function, plan, &body, [is_nested, is_ordered], sources)));
            // A loop whose body never gets to its end makes one iteration at most.
            if is_nested && !is_ordered || flow.loop_headed_by(header).is_none() {
                continue;
            }
            let routines = *routines.get_or_insert_with(|| Routines::declare(program, body.span));
            callees.iter_mut().for_each(|callees| callees.effects.assume_anything_of_new_functions(program));
            let part = part::extract(program, id, header, plan, callees.as_deref());
            let ty = program.types.intern(TypeKind::Fixed(Type::UINT, HISTORY_WORDS));
            let (name, value, span) = ("parallel-loop".into(), Constant::Zeroed, body.span);
            let history = program.globals.push(Global {
                name,
                span,
                ty,
                value,
                read_only: false,
                external: false,
                alias: Default::default(),
            });
            Sharer { plan, body, routines, history, is_ordered, weighs }.share(program, id, part);
        }
    }
    for id in report.iter().map(|entry| entry.0) {
        program.functions[id].remove_unreachable_blocks();
    }
    report
}

fn describe(
    program: &Program,
    function: &Function,
    plan: &Plan,
    body: &Body,
    [is_nested, is_ordered]: [bool; 2],
    sources: &Sources,
) -> Sharing {
    let name = |path: &_| name_of(program, function, path, sources);
    let apart = plan.tests.iter().filter_map(|(test, _)| match test {
        Test::Apart(one, other) => Some([name(one), name(other)]),
        Test::Holds(_) | Test::Unfolded(_) => None,
    });
    let mut apart: Vec<_> = apart.collect();
    apart.dedup();
    Sharing {
        span: body.span,
        is_nested,
        is_ordered,
        is_even: plan.work.is_even,
        least_iterations: least_iterations(plan),
        reductions: plan.reductions.iter().map(|reduction| reduction.span).collect(),
        apart,
        tests_sizes: plan
            .tests
            .iter()
            .any(|(test, _)| !matches!(test, Test::Apart(..) | Test::Holds(Need::NotZero(_)))),
        tests_rows: plan.tests.iter().any(|(test, _)| matches!(test, Test::Holds(Need::NotZero(_)))),
    }
}

/// For threads to pay, if each iteration does a known amount.
fn least_iterations(plan: &Plan) -> Option<i128> {
    Some(LEAST_WORK / plan.work.bound.as_ref()?.poly.as_constant()?.max(1))
}

fn empty_function(header: Header, result: Type) -> Function {
    let locals = [LocalDeclaration::new(None, header.span, result)].into_iter().collect();
    let (targets, owners, blocks, sites, inlined, variables, landmarks) = Default::default();
    let (parameter_count, takes_environment, cpu_level, notes) = (0, false, None, None);
    Function {
        header,
        locals,
        parameter_count,
        takes_environment,
        cpu_level,
        targets,
        owners,
        blocks,
        sites,
        inlined,
        variables,
        landmarks,
        notes,
    }
}

fn with_parameters(header: Header, parameters: &[Type], result: Type) -> Function {
    let mut function = empty_function(header, result);
    function.locals.extend(parameters.iter().map(|&ty| LocalDeclaration::new(None, function.header.span, ty)));
    Function { parameter_count: parameters.len(), ..function }
}

fn call(code: &mut Code, function: FunctionId, arguments: Vec<Operand>, result: Type) -> Local {
    code.keep(Rvalue::Call(Call::new(Callee::Function(function), arguments)), result)
}

impl Routines {
    fn declare(program: &mut Program, span: Span) -> Routines {
        let (address, int) = (program.types.intern(TypeKind::Pointer(Type::U8)), Type::INT);
        let signature = Signature { parameters: vec![address, int, int, int], result: Type::UNIT, external: false };
        let task = program.types.intern(TypeKind::Function(signature.into()));
        let mut declare = |name: &str, parameters: &[Type], result| {
            let header = Header { linkage: Linkage::Extern { variadic: false }, ..generated_header(name.into(), span) };
            program.functions.push(with_parameters(header, parameters, result))
        };
        Routines {
            count_threads: declare("co_count_threads", &[address, int, int], int),
            share_out: declare("co_share_out", &[address, task, address, int, int, int], Type::UNIT),
            address,
            task,
        }
    }
}

impl Sharer<'_> {
    fn share(&self, program: &mut Program, id: FunctionId, Part { function: part, totals, captures }: Part) {
        let (header, span, task) = (self.body.header, self.body.span, program.functions.next_idx() + 1);
        let part = program.functions.push(part);
        let (mut function, mut types) = (program.functions[id].clone(), std::mem::take(&mut program.types));
        let entries = Flow::new(&function).split_predecessors(header).0.to_vec();
        let root_type = |function: &Function, place: &Place| program.root_type(function, place.root);
        let reduced =
            self.plan.reductions.iter().map(|it| it.place.projected_type(root_type(&function, &it.place), &types));
        let reduced: Vec<_> = reduced.collect();
        let mut code = Code::new(&mut function, &mut types, "parallel", span);
        for entry in entries {
            let ways = code.function.blocks[entry].terminator.kind.successors_mut();
            ways.filter(|next| **next == header).for_each(|next| *next = code.block);
        }
        // The loop optimizer needs a loop to have one way in.
        let plain = code.new_block("parallel.in_order");
        code.function.blocks[plain].terminator.kind = TerminatorKind::Jump(header);
        let [iterations, threads] = self.choose_threads(&mut code, program, &reduced, plain);
        let last = code.combine(BinaryOp::Subtract, &iterations, &int(1));
        let (mut units, mut block_len) = (iterations.clone(), int(1));
        if self.is_ordered {
            let mut one_more = |divisor: &Operand| {
                let quotient = code.combine(BinaryOp::Divide, &last, divisor);
                code.combine(BinaryOp::Add, &quotient, &int(1))
            };
            block_len = one_more(&int(MOST_THREADS.into()));
            units = one_more(&block_len);
        }
        let slot_count = |is_array: bool| if self.is_ordered && !is_array { &units } else { &threads };
        let all: Vec<Total> = self.prepare_totals(&mut code, &reduced, &threads, slot_count(false), plain);
        let mut fields = vec![self.body.range.start.clone(), iterations, block_len];
        let handles: Vec<_> = all.iter().map(|total| total.handles(&mut code)).collect();
        fields.extend(handles.iter().flatten().cloned());
        fields.extend(captures.iter().map(|&(local, ty)| match ty == code.function.locals[local].ty {
            true => copy(local),
            false => code.compute(Rvalue::Borrow(local.into()), ty),
        }));
        let field_types = fields.iter().map(|field| match field {
            Operand::Constant(_, ty) => *ty,
            Operand::Copy(place) | Operand::Move(place) => {
                place.projected_type(root_type(code.function, place), code.types)
            }
        });
        let tuple = TypeKind::Tuple(field_types.collect());
        let tuple = code.types.intern(tuple);
        let environment = code.keep(Rvalue::Aggregate(fields), tuple);
        let [history, environment] =
            [self.history.into(), environment.into()].map(|it| code.compute(Rvalue::Borrow(it), self.routines.address));
        let (run, is_even) =
            (Operand::Constant(Constant::Function(task), self.routines.task), int(self.plan.work.is_even.into()));
        call(
            &mut code,
            self.routines.share_out,
            vec![history, run, environment, units.clone(), threads.clone(), is_even],
            Type::UNIT,
        );
        all.iter().for_each(|total| total.combine(&mut code, slot_count(total.reduction.is_array)));
        code.finish(TerminatorKind::Jump(self.body.after));
        (program.functions[id], program.types) = (function, types);
        let task = self.task(program, part, tuple, handles.iter().map(Vec::len).zip(totals).collect());
        program.functions.push(task);
    }

    /// Goes on only if the part is to run the loop, and gives the numbers of its iterations and of its threads.
    fn choose_threads(&self, code: &mut Code, program: &Program, reduced: &[Type], plain: BlockId) -> [Operand; 2] {
        let (range, numbers) = (&self.body.range, &self.plan.numbers);
        let (threads, shared) = (code.local(Type::INT), code.new_block("parallel.shared"));
        let alone = if self.is_ordered { code.new_block("parallel.alone") } else { plain };
        let iterations = code.combine(BinaryOp::Subtract, &range.end, &range.start);
        let guard = Guard { program, numbers, failure: alone };
        let least = least_iterations(self.plan).filter(|_| self.weighs).unwrap_or(0).max(2);
        // No program gets to the end of a range whose length wraps.
        code.require(&iterations, Comparison::GreaterOrEqual, &int(least), alone);
        code.require(&range.start, Comparison::Less, &range.end, plain);
        let mut size = iterations.clone();
        let is_at_hand = |symbol: Symbol| match &numbers.symbols[symbol].meaning {
            Meaning::Load(path, _) => !path.steps.iter().any(Step::may_be_absent),
            _ => true,
        };
        if let Some(work) = self
            .plan
            .work
            .bound
            .as_ref()
            .filter(|work| self.weighs && symbols_of(&work.poly).into_iter().all(is_at_hand))
        {
            let (each, count) = (guard.size(code, &work.poly, alone), code.convert(&iterations, Type::F64));
            let total = code.binary(BinaryOp::Multiply, &each, &count, Type::F64);
            // Each thread's copy of an array has to be cleared and added up.
            let arrays = self.plan.reductions.iter().zip(reduced).filter(|(reduction, _)| reduction.is_array);
            let least = arrays.fold(float(LEAST_WORK as f64), |least, (reduction, &ty)| {
                let extents = Total::extents(code, reduction, ty);
                let len = Total::product(code, &[&extents[..], &[int(32)]].concat());
                let len = code.convert(&len, Type::F64);
                code.binary(BinaryOp::Add, &least, &len, Type::F64)
            });
            code.require(&total, Comparison::GreaterOrEqual, &least, alone);
            size = code.convert(&total, Type::INT);
        }
        let history = code.compute(Rvalue::Borrow(self.history.into()), self.routines.address);
        let count = call(code, self.routines.count_threads, vec![history, iterations.clone(), size], Type::INT);
        code.assign(threads, Rvalue::Use(copy(count)));
        code.require(&copy(threads), Comparison::Greater, &int(1), alone);
        self.plan.tests.iter().filter(|test| !test.1).for_each(|test| guard.test(code, &test.0));
        code.fall_into(shared);
        if self.is_ordered {
            code.block = alone;
            let most_in_order = if self.plan.updates_once { MOST_THREADS.into() } else { 0 };
            code.require(&iterations, Comparison::Greater, &int(most_in_order), plain);
            code.require(&range.start, Comparison::Less, &range.end, plain);
            code.assign(threads, Rvalue::Use(int(1)));
            code.fall_into(shared);
        }
        let guard = Guard { failure: plain, ..guard };
        self.plan.tests.iter().filter(|test| test.1).for_each(|test| guard.test(code, &test.0));
        [iterations, copy(threads)]
    }

    /// The plain loop runs if there is no memory for an array's copies.
    fn prepare_totals(
        &self,
        code: &mut Code,
        reduced: &[Type],
        threads: &Operand,
        slots: &Operand,
        plain: BlockId,
    ) -> Vec<Total<'_>> {
        let mut all = Vec::new();
        for (reduction, &ty) in self.plan.reductions.iter().zip(reduced) {
            if !reduction.is_array {
                all.push(Total::of_number(code, reduction, ty, slots));
                continue;
            }
            let ((total, has_room), no_room) =
                (Total::of_array(code, reduction, ty, threads), code.new_block("parallel.no_room"));
            all.push(total);
            code.continue_if(has_room, no_room);
            let onward = std::mem::replace(&mut code.block, no_room);
            all.iter().for_each(|total| total.release(code));
            code.finish(TerminatorKind::Jump(plain));
            code.block = onward;
        }
        all
    }

    /// `totals` has the number of fields that each reduction has in the tuple, and the type of the part's parameter.
    fn task(&self, program: &mut Program, part: FunctionId, tuple: Type, totals: Vec<(usize, Type)>) -> Function {
        let (header, int_type, result) =
            (generated_header("parallel-task".into(), self.body.span), Type::INT, program.functions[part].result());
        let mut function = with_parameters(header, &[self.routines.address, int_type, int_type, int_type], Type::UNIT);
        let [environment, first, end, thread] = [1, 2, 3, 4].map(|position| copy(Local::new(position)));
        let mut code = Code::new(&mut function, &mut program.types, "entry", self.body.span);
        let pointer = code.types.intern(TypeKind::Pointer(tuple));
        let environment = Place::from(code.keep(Rvalue::Convert(environment), pointer)).project(Projection::Deref);
        let field_types: Vec<_> = code.types.fields(tuple).collect();
        let fields = field_types.into_iter().enumerate();
        let fields: Vec<_> = fields
            .map(|(index, ty)| {
                code.compute(Rvalue::Use(copy(environment.clone().project(Projection::Field(index)))), ty)
            })
            .collect();
        let [start, iterations, block_len, others @ ..] = &fields[..] else { unreachable!("those come first") };
        let run = |code: &mut Code, [first, end]: [&Operand; 2], slot: &Operand| {
            let mut arguments = [first, end].map(|number| code.combine(BinaryOp::Add, start, number)).to_vec();
            let (slot, mut rest, mut partials): (Offset, _, Vec<Place>) = (code.offset(slot), others, Vec::new());
            for (reduction, &(count, ty)) in self.plan.reductions.iter().zip(&totals) {
                let handles = rest.split_off(..count).expect("the tuple has them");
                if reduction.is_array {
                    arguments.push(Total::copy_of(code, handles, &thread, ty));
                } else {
                    partials
                        .push(handles[0].place().expect("it is a local").clone().project(Projection::element(slot)));
                    arguments.push(copy(partials[partials.len() - 1].clone()));
                }
            }
            let results = call(code, part, [&arguments[..], rest].concat(), result);
            for (index, partial) in partials.into_iter().enumerate() {
                code.assign(partial, Rvalue::Use(copy(Place::from(results).project(Projection::Field(index)))));
            }
        };
        if self.is_ordered {
            code.count(&first, &end, |code, block, _| {
                let first = code.combine(BinaryOp::Multiply, &copy(block), block_len);
                let left = code.combine(BinaryOp::Subtract, iterations, &first);
                let len = code.combine(BinaryOp::Min, &left, block_len);
                let end = code.combine(BinaryOp::Add, &first, &len);
                run(code, [&first, &end], &copy(block));
            });
        } else {
            run(&mut code, [&first, &end], &thread);
        }
        code.finish(TerminatorKind::Return);
        function.remove_unreachable_blocks();
        function
    }
}
