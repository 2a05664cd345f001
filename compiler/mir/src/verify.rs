//! Checks that a program is well formed: its ids are valid, and its types fit up to `type Name T` and up to the
//! mutability of a plain reference. A failure is a bug in the pass that ran last.

use co_syntax::focus;

use crate::types::{Shape, Type, TypeKind, Types};
use crate::{
    BinaryOp, BlockId, Call, Callee, Check, Function, FunctionId, Linkage, Offset, Operand, Place, Program, Projection,
    Root, Rvalue, StatementKind, TerminatorKind, VectorOp,
};

type Verdict<T = ()> = Result<T, String>;

/// How far two types that differ are compared. Only recursive types go deeper.
const COMPARISON_DEPTH: u32 = 64;

pub fn verify(program: &Program) -> Result<(), String> {
    let known = |function: &FunctionId| function.index() < program.functions.len();
    let roots = [&program.entry, &program.on_load, &program.on_unload].into_iter().flatten();
    require(roots.chain(program.drop_glue.values()).all(known), "a function that does not exist")?;
    program.functions.iter().try_for_each(|function| {
        let verifier = Verifier { program, types: &program.types, function };
        verifier.function().map_err(|problem| format!("in `{}`: {problem}", function.header.name))
    })
}

fn require(condition: bool, problem: &str) -> Verdict {
    if condition { Ok(()) } else { Err(problem.into()) }
}

fn alike(types: &Types, first: Type, second: Type, depth: u32) -> bool {
    if first == second || types.base(first) == types.base(second) || depth == 0 {
        return true;
    }
    let inner = |first: &Type, second: &Type| alike(types, *first, *second, depth - 1);
    let all = |first: &[Type], second: &[Type]| {
        first.len() == second.len() && first.iter().zip(second).all(|(first, second)| inner(first, second))
    };
    match (types.kind(first), types.kind(second)) {
        (TypeKind::Sum(one), TypeKind::Sum(other))
            if one.form == other.form && one.form != crate::types::SumForm::Enum =>
        {
            types.payloads(first).zip(types.payloads(second)).all(|(first, second)| inner(&first, &second))
        }
        (TypeKind::Box(first), TypeKind::Box(second))
        | (TypeKind::Pointer(first), TypeKind::Pointer(second))
        | (TypeKind::Dynamic(first), TypeKind::Dynamic(second))
        | (TypeKind::Reference { target: first, .. }, TypeKind::Reference { target: second, .. }) => {
            inner(first, second)
        }
        (TypeKind::Fixed(first, length), TypeKind::Fixed(second, other)) => length == other && inner(first, second),
        (TypeKind::View(first), TypeKind::View(second)) => {
            first.words() == second.words() && inner(&first.element, &second.element)
        }
        (TypeKind::Tuple(first), TypeKind::Tuple(second)) => all(first, second),
        (TypeKind::Function(first), TypeKind::Function(second)) => {
            first.external == second.external
                && all(&first.parameters, &second.parameters)
                && inner(&first.result, &second.result)
        }
        _ => false,
    }
}

struct Verifier<'a> {
    program: &'a Program,
    types: &'a Types,
    function: &'a Function,
}

impl Verifier<'_> {
    fn function(&self) -> Verdict {
        let Function { header, locals, parameter_count, blocks, .. } = self.function;
        focus::set(header.span);
        require(locals.len() > *parameter_count, "fewer locals than parameters")?;
        let is_extern = matches!(header.linkage, Linkage::Extern { .. });
        require(blocks.is_empty() == is_extern, "exactly the `extern` functions have no blocks")?;
        for (id, block) in blocks.iter_enumerated() {
            let located = |problem, code: &dyn std::fmt::Debug| format!("{problem}, in block {}: {code:?}", id.index());
            if let Some(range) = block.heads_loop.as_ref().and_then(|header| header.range.as_ref()) {
                let counter = self.place(&range.counter.into())?;
                [&range.start, &range.end].into_iter().try_for_each(|bound| self.operand_fits(bound, counter))?;
            }
            for statement in &block.statements {
                focus::set(statement.span);
                self.statement(&statement.kind).map_err(|problem| located(problem, &statement.kind))?;
            }
            focus::set(block.terminator.span);
            self.terminator(&block.terminator.kind).map_err(|problem| located(problem, &block.terminator.kind))?;
        }
        Ok(())
    }

    fn fits(&self, found: Type, wanted: Type) -> Verdict {
        if found == Type::NEVER || alike(self.types, found, wanted, COMPARISON_DEPTH) {
            return Ok(());
        }
        Err(format!("found `{}` where `{}` is wanted", self.types.name(found), self.types.name(wanted)))
    }

    fn place(&self, place: &Place) -> Verdict<Type> {
        let exists = match place.root {
            Root::Local(local) => local.index() < self.function.locals.len(),
            Root::Global(global) => global.index() < self.program.globals.len(),
        };
        require(exists, "a local or global that does not exist")?;
        place.projections.iter().try_fold(self.program.root_type(self.function, place.root), |base, projection| {
            self.offsets(projection.subscripts())?;
            let suits =
                !matches!(projection, Projection::Index(all) if all.len() != usize::from(self.types.rank(base)));
            let selected = projection.apply(base, self.types).filter(|_| suits);
            selected.ok_or_else(|| format!("`{}` has no {projection:?}", self.types.name(base)))
        })
    }

    fn operand(&self, operand: &Operand) -> Verdict<Type> {
        match operand {
            Operand::Copy(place) | Operand::Move(place) => self.place(place),
            Operand::Constant(_, ty) => Ok(*ty),
        }
    }

    fn operand_fits(&self, operand: &Operand, wanted: Type) -> Verdict {
        self.fits(self.operand(operand)?, wanted)
    }

    fn operands_fit(&self, operands: &[Operand], wanted: impl Iterator<Item = Type>) -> Verdict {
        operands.iter().zip(wanted).try_for_each(|(operand, ty)| self.operand_fits(operand, ty))
    }

    fn offsets(&self, offsets: &[Offset]) -> Verdict {
        offsets.iter().try_for_each(|&offset| self.operand_fits(&offset.into(), Type::INT))
    }

    /// The element type of a dynamic array.
    fn dynamic(&self, array: &Place) -> Verdict<Type> {
        match *self.types.kind(self.place(array)?) {
            TypeKind::Dynamic(element) => Ok(element),
            _ => Err("not a dynamic array".into()),
        }
    }

    /// The element type of a dynamic array or of a mutable slice.
    fn growable(&self, array: &Place) -> Verdict<Type> {
        match self.types.view(self.place(array)?) {
            Some(view) if view.mutable && view.shape == Shape::Slice => Ok(view.element),
            _ => self.dynamic(array),
        }
    }

    /// The element type of a slice view.
    fn slice(&self, operand: &Operand) -> Verdict<Type> {
        let view = self.types.view(self.operand(operand)?).filter(|view| view.shape == Shape::Slice);
        Ok(view.ok_or("not a slice view")?.element)
    }

    fn statement(&self, statement: &StatementKind) -> Verdict {
        match statement {
            StatementKind::Assign(place, rvalue) => self.rvalue(rvalue, self.place(place)?),
            StatementKind::Check(Check::Index { index, len, .. }) => self.offsets(&[*index, *len]),
            StatementKind::Check(Check::Slice { start, end, len, .. }) => self.offsets(&[*start, *end, *len]),
            StatementKind::Check(Check::Holds(condition, _)) => self.operand_fits(condition, Type::BOOL),
            StatementKind::StorageLive(local)
            | StatementKind::StorageDead(local)
            | StatementKind::Forget(local)
            | StatementKind::FreeScratch(local)
            | StatementKind::EnterArena { arena: local, .. }
            | StatementKind::LeaveArena(local) => self.place(&(*local).into()).map(drop),
            StatementKind::EndViews(owner, _) => self.place(owner).map(drop),
            StatementKind::Drop(place) => {
                let ty = self.place(place)?;
                let only_frees = self.types.drop_method(ty).is_none()
                    && matches!(*self.types.kind(ty), TypeKind::Dynamic(element) if !self.types.needs_drop(element));
                require(only_frees || self.program.drop_glue.contains_key(&ty), "a drop without glue")
            }
            StatementKind::Free(owner) if self.types.boxed(self.place(owner)?).is_some() => Ok(()),
            StatementKind::Free(array) | StatementKind::MoveToHeap(array) | StatementKind::HandOver { array, .. } => {
                self.dynamic(array).map(drop)
            }
            StatementKind::Swap(first, second) => self.fits(self.place(first)?, self.place(second)?),
            StatementKind::Push { array, value } => self.operand_fits(value, self.growable(array)?),
            StatementKind::PushAll { array, source } => self.fits(self.slice(source)?, self.growable(array)?),
            StatementKind::StoreLanes { first, value, mask } => {
                let ty = self.operand(value)?;
                self.lane_holds(self.types.lane(ty).0, self.place(first)?).and(self.masks(mask.as_slice(), ty))
            }
            StatementKind::SetLen { array, len } => self.dynamic(array).and(self.operand_fits(len, Type::INT)),
            StatementKind::CopyElements { destination, source } => {
                self.fits(self.slice(source)?, self.slice(destination)?)
            }
        }
    }

    fn rvalue(&self, rvalue: &Rvalue, wanted: Type) -> Verdict {
        let types = self.types;
        match rvalue {
            Rvalue::Uninitialized => Ok(()),
            Rvalue::Use(operand) | Rvalue::Unary(_, operand) => self.operand_fits(operand, wanted),
            Rvalue::Binary(BinaryOp::ShiftLeft | BinaryOp::ShiftRight, value, count) => {
                require(
                    types.integer(types.lane(self.operand(count)?).0).is_some(),
                    "a shift count that is no integer",
                )?;
                self.operand_fits(value, wanted)
            }
            Rvalue::Binary(_, left, right) | Rvalue::Exact(_, left, right) => {
                self.operand_fits(left, wanted).and(self.operand_fits(right, wanted))
            }
            Rvalue::Environment(closure) => require(
                matches!(types.kind(self.operand(closure)?), TypeKind::Function(_)),
                "the environment of no function",
            ),
            Rvalue::Compare(_, left, right) => {
                let (left, right) = (self.operand(left)?, self.operand(right)?);
                if types.integer(left).is_none() || types.integer(right).is_none() {
                    self.fits(right, left)?;
                }
                let is_truth = types.lane(types.base(wanted)) == (Type::BOOL, types.lane(left).1);
                require(is_truth, "a comparison that gives no `bool`s")
            }
            Rvalue::Convert(operand) => {
                require(types.lane(self.operand(operand)?).1 == types.lane(wanted).1, "a conversion of the lane count")
            }
            Rvalue::Address(place) => self.place(place).and(self.fits(Type::UINT, wanted)),
            Rvalue::CpuLevel => require(wanted == Type::INT, "a level that is no `int`"),
            Rvalue::Scratch(_) => require(types.view(wanted).is_some(), "scratch that is no view"),
            Rvalue::Vector(op, operands) => self.vector(op, operands, wanted),
            Rvalue::Bitcast(operand) => {
                require(types.layout(self.operand(operand)?).size == types.layout(wanted).size, "sizes that differ")
            }
            Rvalue::Borrow(place) => self.borrow(self.place(place)?, wanted),
            Rvalue::View { first, words } => {
                let view = types.view(wanted).ok_or("a view into a place of another type")?;
                require(words.len() == view.words().len(), "a header that does not suit the view")?;
                self.offsets(words).and(self.fits(self.place(first)?, view.element))
            }
            Rvalue::Part(place, part) => {
                let array = self.place(place)?;
                let element = types.element(array).ok_or("a part of what is no array or view")?;
                if let crate::Part::Extent(axis) | crate::Part::Stride(axis) = *part {
                    require(axis < types.rank(array), "an axis that the array does not have")?;
                }
                if *part == crate::Part::Pointer { self.borrow(element, wanted) } else { self.fits(Type::INT, wanted) }
            }
            Rvalue::Aggregate(parts) => self.aggregate(parts, wanted),
            &Rvalue::Variant(variant, ref parts) => {
                let sum = types
                    .sum(wanted)
                    .filter(|sum| variant < sum.variants.len())
                    .ok_or("a variant that does not exist")?;
                require(parts.len() == sum.variants[variant].payloads.len(), "payloads that do not suit the variant")?;
                self.operands_fit(parts, sum.payloads_of(variant).map(|(_, ty)| ty))
            }
            Rvalue::IsVariant(place, _) | Rvalue::Tag(place) => {
                types.sum(self.place(place)?).ok_or("not a sum")?;
                self.fits(if let Rvalue::Tag(_) = rvalue { Type::INT } else { Type::BOOL }, wanted)
            }
            Rvalue::Box(content) => self.operand_fits(content, types.boxed(wanted).ok_or("not a box")?),
            Rvalue::Closure { function, environment } => {
                let function = self.callee(*function)?;
                let last = function.environment();
                let address = function.locals[last.ok_or("a closure that takes no environment")?].ty;
                self.borrow(self.place(&(*environment).into())?, address)
            }
            Rvalue::Call(call) => self.call(call, wanted),
            Rvalue::NewArray { site, .. } => {
                let site = self.function.sites.get(*site).ok_or("a site that does not exist")?;
                self.fits(site.element, types.element(wanted).ok_or("not an array")?)
            }
            Rvalue::Reserve { array, extra, keep } => {
                keep.iter().try_for_each(|&view| self.slice(&Operand::Copy(view.into())).map(drop))?;
                self.growable(array).and(self.offsets(&[*extra])).and(self.fits(Type::BOOL, wanted))
            }
            Rvalue::SetCapacity { array, capacity } => {
                self.dynamic(array).and(self.offsets(&[*capacity])).and(self.fits(Type::BOOL, wanted))
            }
        }
    }

    fn masks(&self, masks: &[Operand], vector: Type) -> Verdict {
        let wanted = (Type::BOOL, self.types.lane(vector).1);
        masks
            .iter()
            .try_for_each(|mask| require(self.types.lane(self.operand(mask)?) == wanted, "a mask that does not fit"))
    }

    /// Whether elements in memory can be loaded and stored as such lanes.
    fn lane_holds(&self, lane: Type, element: Type) -> Verdict {
        let types = self.types;
        match types.kind(element) {
            TypeKind::Bool | TypeKind::Enum(_) => require(
                types.integer(lane).is_some() && types.layout(lane).size == types.layout(element).size,
                "lanes that are no integers of the elements' size",
            ),
            _ => self.fits(element, lane),
        }
    }

    fn vector(&self, op: &VectorOp, operands: &[Operand], wanted: Type) -> Verdict {
        let (lane, count) = self.types.lane(wanted);
        match (op, operands) {
            (VectorOp::Splat, [value]) => self.operand_fits(value, lane),
            (VectorOp::Build, _) if operands.len() == count as usize => {
                self.operands_fit(operands, std::iter::repeat(lane))
            }
            (&VectorOp::Lane(position), [vector]) => {
                let (lane, count) = self.types.lane(self.operand(vector)?);
                require(position < count, "a lane that does not exist").and(self.fits(lane, wanted))
            }
            (VectorOp::Shuffle(positions), [first, second]) if positions.len() == count as usize => {
                let (source_lane, source_count) = self.types.lane(self.operand(first)?);
                require(positions.iter().all(|&position| position < 2 * source_count), "a lane that does not exist")?;
                self.operand_fits(second, self.operand(first)?).and(self.fits(source_lane, lane))
            }
            (VectorOp::Select, [_, _, _]) => {
                self.masks(&operands[..1], wanted).and(self.operands_fit(&operands[1..], std::iter::repeat(wanted)))
            }
            (VectorOp::Any, [mask]) => self.masks(operands, self.operand(mask)?).and(self.fits(Type::BOOL, wanted)),
            (VectorOp::Bits, [mask]) => {
                let mask = self.operand(mask)?;
                require((2..=64).contains(&self.types.lane(mask).1), "a mask that fits no word")?;
                self.masks(operands, mask).and(self.fits(Type::UINT, wanted))
            }
            (VectorOp::Compress | VectorOp::CompressToEnd | VectorOp::Expand, [vector, _]) => {
                require(self.types.is_number(lane) && count > 1 && count.is_power_of_two(), "lanes that can't move")?;
                self.operand_fits(vector, wanted).and(self.masks(&operands[1..], wanted))
            }
            (VectorOp::Partition, [vector, bits]) => {
                require(self.types.is_number(lane) && [2, 4, 8, 16, 32, 64].contains(&count), "lanes that can't move")?;
                self.operand_fits(vector, wanted).and(self.operand_fits(bits, Type::UINT))
            }
            (VectorOp::HasRegisters(_), []) => self.fits(Type::BOOL, wanted),
            (VectorOp::Load, [Operand::Copy(first), mask @ ..]) => {
                self.lane_holds(lane, self.place(first)?).and(self.masks(mask, wanted))
            }
            (VectorOp::Deinterleave { stride, member }, [Operand::Copy(first)]) if member < stride => {
                self.lane_holds(lane, self.place(first)?)
            }
            (&VectorOp::Call(function), _) => {
                let function = self.callee(function)?;
                require(function.parameter_count == operands.len(), "the wrong number of arguments")?;
                self.fits(lane, self.types.base(function.result()))
                    .and(self.operands_fit(operands, std::iter::repeat(wanted)))
            }
            (VectorOp::Truncate, [floats]) => {
                let (source, source_count) = self.types.lane(self.operand(floats)?);
                let fits = self.types.is_float(source) && self.types.integer(lane).is_some_and(|it| it.signed);
                require(fits && source_count == count, "lanes that can't be truncated")
            }
            _ => Err("a vector operation with the wrong operands".into()),
        }
    }

    fn borrow(&self, borrowed: Type, address: Type) -> Verdict {
        let target = Projection::Deref.apply(address, self.types).ok_or("an address of a type that is none")?;
        match (self.types.kind(address), self.types.kind(target)) {
            (TypeKind::Pointer(_), _) => Ok(()),
            (_, &TypeKind::Fixed(element, _)) => self.fits(borrowed, element).or_else(|_| self.fits(borrowed, target)),
            _ => self.fits(borrowed, target),
        }
    }

    fn aggregate(&self, parts: &[Operand], wanted: Type) -> Verdict {
        if let TypeKind::Fixed(element, length) = *self.types.kind(wanted) {
            require(parts.len() as u64 == length, "the wrong number of elements")?;
            return self.operands_fit(parts, std::iter::repeat(element));
        }
        require(parts.len() == self.types.fields(wanted).count(), "the wrong number of fields")?;
        self.operands_fit(parts, self.types.fields(wanted))
    }

    fn callee(&self, function: FunctionId) -> Verdict<&Function> {
        Ok(self.program.functions.get(function).ok_or("a function that does not exist")?)
    }

    fn call(&self, call: &Call, wanted: Type) -> Verdict {
        let (parameters, result, variadic) = match &call.callee {
            Callee::Function(function) => {
                let function = self.callee(*function)?;
                let parameters = function.parameters().map(|parameter| function.locals[parameter].ty).collect();
                (parameters, function.result(), function.header.linkage == Linkage::Extern { variadic: true })
            }
            Callee::Value(value) => match self.types.kind(self.operand(value)?) {
                TypeKind::Function(signature) => (signature.parameters.clone(), signature.result, false),
                _ => return Err("a call of what is no function".into()),
            },
        };
        require(call.result_sites.iter().all(|&site| site < self.function.sites.len()), "a site that does not exist")?;
        let count = call.arguments.len();
        require(count == parameters.len() || (variadic && count > parameters.len()), "the wrong number of arguments")?;
        self.operands_fit(&call.arguments, parameters.into_iter()).and(self.fits(result, wanted))
    }

    fn terminator(&self, terminator: &TerminatorKind) -> Verdict {
        let is_target = |block: BlockId| block != BlockId::ENTRY && block.index() < self.function.blocks.len();
        require(terminator.successors().all(is_target), "a jump to the entry or to no block")?;
        match terminator {
            TerminatorKind::Branch { condition, .. } => self.operand_fits(condition, Type::BOOL),
            TerminatorKind::Switch { subject, .. } => {
                let kind = self.types.kind(self.operand(subject)?);
                require(matches!(kind, TypeKind::Int(_) | TypeKind::Enum(_)), "a switch over no integer or enum")
            }
            TerminatorKind::Panic(message) => self.operand_fits(message, Type::STR),
            TerminatorKind::Jump(_) | TerminatorKind::Return | TerminatorKind::Unreachable => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use co_syntax::{FileId, Span};
    use index_vec::{IndexVec, index_vec};

    use super::*;
    use crate::{Block, Constant, Header, Inlining, Local, LocalDeclaration, Statement, Terminator};

    /// The verdict on a function with an `int` result and one block.
    fn verdict(kind: StatementKind, terminator: TerminatorKind) -> Verdict {
        let span = Span { file: FileId::new(0), start: 0, end: 0 };
        let (linkage, inlining) = (Linkage::Internal, Inlining::Default);
        let (statements, terminator) = (vec![Statement { kind, span }], Terminator { kind: terminator, span });
        let function = Function {
            header: Header {
                name: "f".into(),
                span,
                kind: crate::FunctionKind::Plain,
                linkage,
                inlining,
                proven: false,
                in_library: false,
                has_c_pointer: false,
                is_reentrant: false,
                hides_library_name: false,
                requested_at: None,
            },
            locals: index_vec![LocalDeclaration::new(None, span, Type::INT)],
            parameter_count: 0,
            takes_environment: false,
            cpu_level: None,
            targets: Vec::new(),
            owners: Default::default(),
            blocks: index_vec![Block { statements, ..Block::new("entry", terminator) }],
            sites: IndexVec::new(),
            inlined: IndexVec::new(),
            variables: Vec::new(),
            landmarks: Default::default(),
            notes: None,
        };
        let (functions, globals) = (index_vec![function], IndexVec::new());
        verify(&Program {
            types: Types::default(),
            functions,
            globals,
            entry: None,
            on_load: None,
            on_unload: None,
            drop_glue: Default::default(),
            has_arenas: false,
            guards: None,
            has_parallel_loops: false,
            unsafe_blocks: Vec::new(),
            called_by_c: Vec::new(),
        })
    }

    fn zero(place: impl Into<Place>, ty: Type) -> StatementKind {
        StatementKind::Assign(place.into(), Rvalue::Use(Operand::Constant(Constant::Zeroed, ty)))
    }

    #[test]
    fn each_kind_of_flaw_is_named() {
        assert_eq!(verdict(zero(Local::RESULT, Type::INT), TerminatorKind::Return), Ok(()));
        let field = Place::from(Local::RESULT).project(Projection::Field(0));
        for (statement, terminator, flaw) in [
            (zero(Local::RESULT, Type::BOOL), TerminatorKind::Return, "found `bool` where `int` is wanted"),
            (zero(Local::new(1), Type::INT), TerminatorKind::Return, "does not exist"),
            (zero(field, Type::INT), TerminatorKind::Return, "`int` has no Field"),
            (zero(Local::RESULT, Type::INT), TerminatorKind::Jump(BlockId::new(1)), "to no block"),
        ] {
            let message = verdict(statement, terminator).unwrap_err();
            assert!(message.starts_with("in `f`") && message.contains(flaw), "{message}");
        }
    }
}
