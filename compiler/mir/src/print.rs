//! The MIR as text for people. Nothing parses it.

use co_syntax::{Packed, Sources, Span};

use crate::listing::{Edge, Line, cold_blocks, source_lines, text_of};
use crate::types::SumForm;
use crate::types::{Type, TypeKind};
use crate::{
    BinaryOp, BlockId, Call, Callee, Check, Constant, Function, Global, Linkage, Local, Offset, Operand, Place,
    Program, Projection, Role, Room, Root, Rvalue, SiteId, StatementKind, Storage, TerminatorKind,
};

/// The elements of a constant that are shown before the rest is cut.
const SHOWN_ELEMENTS: usize = 16;

/// The globals, then the user's functions, then the library's.
pub fn print(program: &Program, sources: &Sources) -> String {
    let mut text: String = program.globals.iter().map(|declaration| global(program, declaration)).collect();
    let mut functions: Vec<&Function> = program.functions.iter().collect();
    functions.sort_by_key(|function| function.header.in_library);
    for function in functions {
        text += if text.is_empty() { "" } else { "\n" };
        text += &print_function(program, function, sources);
    }
    text
}

/// One function of the program.
pub fn print_function(program: &Program, function: &Function, sources: &Sources) -> String {
    text_of(&list_function(program, function, sources))
}

pub fn list_function(program: &Program, function: &Function, sources: &Sources) -> Vec<Line> {
    let printer = Printer { program, function };
    let signature = format!("{}  // {}", printer.signature(), location(sources, function.header.span));
    let mut lines = vec![Line::plain(signature)];
    for (local, declaration) in function.locals.iter_enumerated().skip(function.parameter_count + 1) {
        let boxed = if declaration.boxed { "  // on the heap" } else { "" };
        lines.push(Line::plain(format!("  var {}{boxed}", printer.declaration(local))));
    }
    let edges = function.blocks.iter().map(|block| {
        let is_branch = matches!(block.terminator.kind, TerminatorKind::Branch { .. });
        let is_unlikely = |next: BlockId| is_branch && function.blocks[next].role == Role::Unlikely;
        block
            .terminator
            .kind
            .successors()
            .map(|next| Edge { target: next.index(), is_unlikely: is_unlikely(next) })
            .collect()
    });
    let dead_ends = function.blocks.iter().map(|block| matches!(block.terminator.kind, TerminatorKind::Unreachable));
    let are_cold = cold_blocks(&edges.collect::<Vec<_>>(), dead_ends.collect());
    for ((id, block), is_cold) in function.blocks.iter_enumerated().zip(are_cold) {
        let line = |text, span| Line { text, sources: source_lines(sources, function, span, block.inlined), is_cold };
        let mut text = format!("{}:", printer.block(id));
        if let Some(header) = &block.heads_loop {
            let counter = header.range.as_ref().map(|range| format!(", {}", printer.range(range)));
            text += &format!("  // loop at {}{}", location(sources, header.span), counter.unwrap_or_default());
            text += if header.parallel.is_some() { ", parallel" } else { "" };
            text += if header.is_short { ", short" } else { "" };
            text += match header.unrolling {
                crate::Unrolling::UpToLlvm => "",
                crate::Unrolling::Unwanted => ", stays rolled",
                crate::Unrolling::Whole => ", to unroll",
            };
            text += match header.vectorizing {
                crate::Vectorizing::UpToLlvm => "",
                crate::Vectorizing::Unwanted => ", not to vectorize",
            };
        }
        lines.push(Line { is_cold, ..Line::plain(text) });
        lines.extend(block.statements.iter().map(|it| line(format!("  {}", printer.statement(&it.kind)), it.span)));
        lines.push(line(format!("  {}", printer.terminator(&block.terminator.kind)), block.terminator.span));
    }
    lines
}

fn location(sources: &Sources, span: Span) -> String {
    let file = &sources[span.file];
    format!("{}:{}", file.name, file.line_starts().partition_point(|&start| start <= span.start))
}

fn global(program: &Program, global: &Global) -> String {
    let keyword = if global.read_only { "const" } else { "var" };
    format!("{keyword} @{} {} = {}\n", global.name, program.types.name(global.ty), constant(program, &global.value))
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

fn constant(program: &Program, value: &Constant) -> String {
    match value {
        Constant::Zeroed => "zeroed".into(),
        Constant::Bool(value) => value.to_string(),
        &Constant::Int(Packed(value)) => value.to_string(),
        Constant::Float(value) => format!("{value:?}"),
        Constant::Text(bytes) => format!("\"{}\"", bytes.escape_ascii()),
        Constant::Aggregate(parts) => {
            let shown = list(parts.iter().take(SHOWN_ELEMENTS), |part| constant(program, part));
            format!("{{{shown}{}}}", if parts.len() > SHOWN_ELEMENTS { ", ..." } else { "" })
        }
        Constant::Variant(variant, payloads) => {
            format!("variant{variant}({})", list(payloads.iter(), |part| constant(program, part)))
        }
        Constant::Borrowed(target, _) => format!("&{}", constant(program, target)),
        Constant::Function(function) => program.functions[*function].header.name.clone(),
    }
}

/// `SquareRoot` as `square_root`.
fn word(variant: impl std::fmt::Debug) -> String {
    let mut text = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_uppercase() && !text.is_empty() {
            text.push('_');
        }
        text.push(letter.to_ascii_lowercase());
    }
    text
}

fn infix(op: BinaryOp) -> Option<&'static str> {
    Some(match op {
        BinaryOp::Add => "+",
        BinaryOp::Subtract => "-",
        BinaryOp::Multiply => "*",
        BinaryOp::Divide => "/",
        BinaryOp::Remainder => "%",
        BinaryOp::ShiftLeft => "<<",
        BinaryOp::ShiftRight => ">>",
        BinaryOp::BitAnd => "&",
        BinaryOp::BitOr => "|",
        BinaryOp::BitXor => "^",
        BinaryOp::Min | BinaryOp::Max | BinaryOp::MultiplyHigh | BinaryOp::EqualBytes => return None,
    })
}

/// Spells the parts of one function.
pub struct Printer<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
}

impl Printer<'_> {
    fn signature(&self) -> String {
        let Function { header, .. } = self.function;
        let parameters = list(self.function.parameters(), |parameter| self.declaration(parameter));
        let result = match self.function.result() {
            Type::UNIT => String::new(),
            result => format!(" {}", self.program.types.name(result)),
        };
        let linkage = match header.linkage {
            Linkage::Internal => "",
            Linkage::Extern { .. } => " extern",
            Linkage::Export => " export",
        };
        let kind = if self.function.header.in_library { "" } else { " nest" };
        let level = self.function.cpu_level.map(|level| format!("{kind} for {}", level.name())).unwrap_or_default();
        format!("fun {}({parameters}){result}{linkage}{level}", header.name)
    }

    fn declaration(&self, local: Local) -> String {
        let ty = self.function.locals[local].ty;
        let types = &self.program.types;
        let is_owner_address = matches!(*types.kind(ty), TypeKind::Reference { target, .. }
            if matches!(types.kind(target), TypeKind::Dynamic(_)));
        format!("{} {}{}", self.local(local), if is_owner_address { "owner " } else { "" }, types.name(ty))
    }

    fn range(&self, range: &crate::Range) -> String {
        let (direction, dots) =
            (if range.reverse { "reverse " } else { "" }, if range.inclusive { "..=" } else { ".." });
        format!(
            "{direction}{} in {}{dots}{}",
            self.local(range.counter),
            self.operand(&range.start),
            self.operand(&range.end)
        )
    }

    pub fn constant(&self, value: &Constant) -> String {
        constant(self.program, value)
    }

    /// `SquareRoot` as `square_root`.
    pub fn word(variant: impl std::fmt::Debug) -> String {
        word(variant)
    }

    pub fn infix(op: BinaryOp) -> Option<&'static str> {
        infix(op)
    }

    pub fn local(&self, local: Local) -> String {
        if local == Local::RESULT {
            return "result".into();
        }
        format!("{}_{}", self.function.locals[local].name.as_deref().unwrap_or(""), local.index())
    }

    pub fn block(&self, block: BlockId) -> String {
        format!("{}.{}", self.function.blocks[block].label, block.index())
    }

    fn offset(&self, offset: Offset) -> String {
        self.operand(&offset.into())
    }

    fn place(&self, place: &Place) -> String {
        let types = &self.program.types;
        let mut ty = Some(self.program.root_type(self.function, place.root));
        let mut text = match place.root {
            Root::Local(local) => self.local(local),
            Root::Global(global) => format!("@{}", self.program.globals[global].name),
        };
        for projection in &place.projections {
            text = match (projection, ty.map(|ty| types.kind(ty))) {
                (&Projection::Field(index), Some(TypeKind::Struct(fields))) if index < fields.len() => {
                    format!("{text}.{}", fields[index].name)
                }
                (Projection::Field(index), _) => format!("{text}.{index}"),
                (&Projection::Payload(index), Some(TypeKind::Sum(sum)))
                    if sum.form != SumForm::Optional && index < sum.payloads.len() =>
                {
                    format!("{text}.{}.{}", sum.variants[sum.variant_of(index)].name, sum.payloads[index].name)
                }
                (Projection::Payload(_), _) => format!("{text}!"),
                (Projection::Deref | Projection::Unbox, _) => format!("(*{text})"),
                (Projection::Index(subscripts), _) => format!("{text}[{}]", list(subscripts, |&it| self.offset(it))),
            };
            ty = ty.and_then(|base| projection.apply(base, types));
        }
        text
    }

    fn operand(&self, operand: &Operand) -> String {
        match operand {
            Operand::Copy(place) => self.place(place),
            Operand::Move(place) => format!("move {}", self.place(place)),
            Operand::Constant(value, _) => constant(self.program, value),
        }
    }

    pub fn statement(&self, statement: &StatementKind) -> String {
        let on_array = |name, array, operand| format!("{name}({}, {})", self.place(array), self.operand(operand));
        match statement {
            StatementKind::Assign(place, rvalue) => format!("{} = {}", self.place(place), self.rvalue(rvalue)),
            StatementKind::Check(check) => format!("check {}", self.check(check)),
            StatementKind::StorageLive(local) => format!("live {}", self.local(*local)),
            StatementKind::EnterArena { arena, bytes } => {
                format!("enter {} of {} bytes", self.local(*arena), self.offset(*bytes))
            }
            StatementKind::EndViews(owner, _) => format!("end_views({})", self.place(owner)),
            StatementKind::LeaveArena(arena) => format!("leave {}", self.local(*arena)),
            StatementKind::StorageDead(local) => format!("dead {}", self.local(*local)),
            StatementKind::Drop(place) => format!("drop {}", self.place(place)),
            StatementKind::Forget(local) => format!("forget {}", self.local(*local)),
            StatementKind::Free(place) => format!("free {}", self.place(place)),
            StatementKind::MoveToHeap(place) => format!("move_to_heap {}", self.place(place)),
            StatementKind::HandOver { array, buffer } => {
                let target = buffer.map(|buffer| format!(" {}", storage(Storage::Caller { buffer })));
                format!("hand_over {}{}", self.place(array), target.unwrap_or_default())
            }
            StatementKind::Swap(first, second) => format!("swap({}, {})", self.place(first), self.place(second)),
            StatementKind::Push { array, value } => on_array("push", array, value),
            StatementKind::PushAll { array, source } => on_array("push_all", array, source),
            StatementKind::StoreLanes { first, value, mask } => {
                format!(
                    "store({}, {})",
                    self.place(first),
                    list([value].into_iter().chain(mask), |it| self.operand(it))
                )
            }
            StatementKind::FreeScratch(view) => format!("free_scratch {}", self.local(*view)),
            StatementKind::SetLen { array, len } => on_array("set_len", array, len),
            StatementKind::CopyElements { destination, source } => {
                format!("copy_elements({}, {})", self.operand(destination), self.operand(source))
            }
        }
    }

    fn check(&self, check: &Check) -> String {
        match check {
            Check::Index { index, len, .. } => format!("{} < {}", self.offset(*index), self.offset(*len)),
            Check::Slice { start, end, len, .. } => {
                format!("{} <= {} <= {}", self.offset(*start), self.offset(*end), self.offset(*len))
            }
            Check::Holds(condition, failure) => format!("{} else {}", self.operand(condition), word(failure)),
        }
    }

    fn rvalue(&self, rvalue: &Rvalue) -> String {
        let operands = |operands: &[Operand]| list(operands, |operand| self.operand(operand));
        match rvalue {
            Rvalue::Use(operand) => self.operand(operand),
            Rvalue::Uninitialized => "uninitialized".into(),
            Rvalue::Unary(op, operand) => format!("{}({})", word(op), self.operand(operand)),
            Rvalue::Environment(closure) => format!("environment({})", self.operand(closure)),
            Rvalue::Exact(op, left, right) => {
                format!("{} exactly", self.rvalue(&Rvalue::Binary(*op, left.clone(), right.clone())))
            }
            Rvalue::Binary(op, left, right) => match infix(*op) {
                Some(sign) => format!("{} {sign} {}", self.operand(left), self.operand(right)),
                None => format!("{}({}, {})", word(op), self.operand(left), self.operand(right)),
            },
            Rvalue::Compare(comparison, left, right) => {
                format!("{} {} {}", self.operand(left), comparison.spelling(), self.operand(right))
            }
            Rvalue::Convert(operand) => format!("convert({})", self.operand(operand)),
            Rvalue::Bitcast(operand) => format!("bitcast({})", self.operand(operand)),
            Rvalue::Borrow(place) => format!("&{}", self.place(place)),
            Rvalue::Address(place) => format!("address({})", self.place(place)),
            Rvalue::CpuLevel => "cpu_level()".into(),
            Rvalue::Scratch(count) => format!("scratch({count})"),
            Rvalue::Vector(crate::VectorOp::Call(id), parts) => {
                format!("each {}({})", self.program.functions[*id].header.name, operands(parts))
            }
            Rvalue::Vector(op, parts) => format!("{}({})", word(op), operands(parts)),
            Rvalue::View { first, words } => {
                format!("view(&{}, {})", self.place(first), list(words, |&offset| self.offset(offset)))
            }
            Rvalue::Part(place, part) => {
                let rank = self.program.types.rank(self.program.place_type(self.function, place));
                format!("{}({})", part.name(rank), self.place(place))
            }
            Rvalue::Aggregate(parts) => format!("{{{}}}", operands(parts)),
            Rvalue::Variant(variant, parts) => format!("variant{variant}({})", list(parts, |part| self.operand(part))),
            Rvalue::Box(content) => format!("box({})", self.operand(content)),
            Rvalue::Tag(place) => format!("tag({})", self.place(place)),
            Rvalue::IsVariant(place, variant) => format!("{} is variant{variant}", self.place(place)),
            Rvalue::Closure { function, environment } => {
                format!("closure({}, &{})", self.program.functions[*function].header.name, self.local(*environment))
            }
            Rvalue::Call(call) => {
                let callee = match &call.callee {
                    Callee::Function(function) => self.program.functions[*function].header.name.clone(),
                    Callee::Value(value) => format!("({})", self.operand(value)),
                };
                format!("call {callee}({}){}", operands(&call.arguments), self.result_storage(call))
            }
            Rvalue::NewArray { site, room } => self.new_array(*site, room),
            Rvalue::Reserve { array, extra, keep } => {
                let kept: String = keep.iter().map(|&view| format!(", keep {}", self.local(view))).collect();
                format!("reserve({}, {}{kept})", self.place(array), self.offset(*extra))
            }
            Rvalue::SetCapacity { array, capacity } => {
                format!("set_capacity({}, {})", self.place(array), self.offset(*capacity))
            }
        }
    }

    fn new_array(&self, site: SiteId, room: &Room<Offset>) -> String {
        let room = match *room {
            Room::Any | Room::Expecting(_) => String::new(),
            Room::AtLeast(count) => format!("at least {}", self.offset(count)),
            Room::Zeroed(count) => format!("{} zeroed", self.offset(count)),
            Room::Exactly { capacity, align: None } => format!("exactly {}", self.offset(capacity)),
            Room::Exactly { capacity, align: Some(align) } => {
                format!("exactly {}, aligned to {}", self.offset(capacity), self.offset(align))
            }
        };
        format!("new_array({room}) {}", storage(self.function.sites[site].storage))
    }

    fn result_storage(&self, call: &Call) -> String {
        let storages = call.result_sites.iter().map(|&site| self.function.sites[site].storage);
        let lends = storages.clone().any(|storage| storage != Storage::Heap);
        let mut notes: Vec<_> = storages.filter(|_| lends).map(storage).collect();
        notes.extend(call.takes_arguments_back.then(|| "taking arguments back".into()));
        if notes.is_empty() { String::new() } else { format!(" {}", notes.join(", ")) }
    }

    fn terminator(&self, terminator: &TerminatorKind) -> String {
        match terminator {
            TerminatorKind::Jump(target) => format!("goto {}", self.block(*target)),
            TerminatorKind::Branch { condition, then, otherwise } => {
                format!("if {} goto {} else {}", self.operand(condition), self.block(*then), self.block(*otherwise))
            }
            TerminatorKind::Switch { subject, cases, otherwise } => {
                let cases = list(cases, |&(value, target)| format!("{value}: {}", self.block(target)));
                format!("switch {} [{cases}] else {}", self.operand(subject), self.block(*otherwise))
            }
            TerminatorKind::Return => "return".into(),
            TerminatorKind::Panic(message) => format!("panic({})", self.operand(message)),
            TerminatorKind::Unreachable => "unreachable".into(),
        }
    }
}

fn storage(storage: Storage) -> String {
    match storage {
        Storage::Heap => "on the heap".into(),
        Storage::Frame { capacity } => format!("in a frame buffer of {capacity}"),
        Storage::Caller { buffer } => format!("in the caller's buffer {buffer}"),
    }
}
