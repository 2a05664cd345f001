//! Walking the typed tree and its constants.

use crate::constant::Constant;
use crate::tree::{AppendItem, Callee, CountedLoop, Expr, ExprKind, FunctionId, Position, Room, Selector, VariableId};

macro_rules! define_child_walker {
    ($name:ident $(, $mutable:tt)?) => {
        /// Visits the expressions directly inside `expr`.
        pub fn $name(expr: &$($mutable)? Expr, mut visit: impl FnMut(&$($mutable)? Expr)) {
            match &$($mutable)? expr.kind {
                ExprKind::Variable(_)
                | ExprKind::Global(_)
                | ExprKind::Constant(_)
                | ExprKind::Uninitialized
                | ExprKind::Closure(_)
                | ExprKind::NewArray(Room::Any | Room::Expecting(_))
                | ExprKind::Break
                | ExprKind::Continue
                | ExprKind::Throw(None)
                | ExprKind::Return(None) => {}
                ExprKind::Field(only, _)
                | ExprKind::Payload { sum: only, .. } | ExprKind::Unbox(only)
                | ExprKind::Deref(only)
                | ExprKind::Retype(only)
                | ExprKind::Borrow(only)
                | ExprKind::Part(only, _)
                | ExprKind::Generate { element: only, .. }
                | ExprKind::IsVariant(only, _)
                | ExprKind::Tag(only)
                | ExprKind::Box(only)
                | ExprKind::MoveOut(only)
                | ExprKind::Matched(only)
                | ExprKind::Throw(Some(only))
                | ExprKind::Unary(_, only)
                | ExprKind::Convert(only)
                | ExprKind::Bitcast(only)
                | ExprKind::NewArray(
                    Room::AtLeast(only) | Room::Zeroed(only) | Room::Exactly { capacity: only, align: None },
                )
                | ExprKind::ReadRaw(only)
                | ExprKind::Forget(only)
                | ExprKind::EndViews(only, _)
                | ExprKind::Let { value: only, .. }
                | ExprKind::Unpack { tuple: only, .. }
                | ExprKind::Return(Some(only))
                | ExprKind::Panic { message: only, .. } => visit(only),
                ExprKind::Binary(_, first, second)
                | ExprKind::Compare(_, first, second)
                | ExprKind::And(first, second)
                | ExprKind::Or(first, second)
                | ExprKind::NewArray(Room::Exactly { capacity: first, align: Some(second) })
                | ExprKind::Reserve { array: first, extra: second, .. }
                | ExprKind::SetCapacity { array: first, capacity: second, .. }
                | ExprKind::SetLen { array: first, len: second }
                | ExprKind::CopyElements { destination: first, source: second }
                | ExprKind::Take { replacement: first, place: second }
                | ExprKind::Swap(first, second)
                | ExprKind::Attempt { body: first, handler: second, .. }
                | ExprKind::Arena { bytes: first, body: second }
                | ExprKind::WriteRaw { value: first, place: second }
                | ExprKind::Assign { value: first, place: second }
                | ExprKind::Update { value: first, place: second, .. } => {
                    visit(first);
                    visit(second);
                }
                ExprKind::Vector(_, operands) => IntoIterator::into_iter(operands).for_each(visit),
                ExprKind::Index { base, positions, .. } => {
                    visit(base);
                    for Position { offset, .. } in positions {
                        visit(offset);
                    }
                }
                ExprKind::Slice { base, selectors, .. } => {
                    visit(base);
                    for selector in selectors {
                        match selector {
                            Selector::At(Position { offset, .. }) => visit(offset),
                            Selector::Range { start, end, .. } => {
                                for Position { offset, .. } in [start, end].into_iter().flatten() {
                                    visit(offset);
                                }
                            }
                        }
                    }
                }
                ExprKind::View { first, words } => {
                    visit(first);
                    IntoIterator::into_iter(words).for_each(visit);
                }
                ExprKind::Aggregate(parts) | ExprKind::Variant(_, parts) => IntoIterator::into_iter(parts).for_each(|(_, part)| visit(part)),
                ExprKind::Call { callee, arguments } => {
                    if let Callee::Value(callee) = callee {
                        visit(callee);
                    }
                    IntoIterator::into_iter(arguments).for_each(|(_, argument)| visit(argument));
                }
                ExprKind::Append { array, items, .. } => {
                    visit(array);
                    for AppendItem::One(item) | AppendItem::Copies(item) | AppendItem::Drained(item) in items {
                        visit(item);
                    }
                }
                ExprKind::Block { statements, value } => {
                    IntoIterator::into_iter(statements).for_each(&mut visit);
                    IntoIterator::into_iter(value).for_each(|value| visit(value));
                }
                ExprKind::Sequence { steps, value } => {
                    IntoIterator::into_iter(steps).for_each(&mut visit);
                    visit(value);
                }
                ExprKind::If { arms, otherwise } => {
                    for (condition, body) in arms {
                        visit(condition);
                        visit(body);
                    }
                    IntoIterator::into_iter(otherwise).for_each(|otherwise| visit(otherwise));
                }
                ExprKind::Switch { subject, cases, otherwise } => {
                    visit(subject);
                    IntoIterator::into_iter(cases).for_each(|(_, body)| visit(body));
                    visit(otherwise);
                }
                ExprKind::Loop { condition, body, step } => {
                    IntoIterator::into_iter(condition).chain([body]).chain(step).for_each(|part| visit(part));
                }
                ExprKind::Counted(counted) => {
                    let CountedLoop { start, end, step, body, .. } = &$($mutable)? **counted;
                    [start, end].into_iter().chain(step).chain([body]).for_each(visit);
                }
            }
        }
    };
}

define_child_walker!(for_each_child);
define_child_walker!(for_each_child_mut, mut);

/// Visits the functions that a constant holds as values.
pub fn for_each_function(constant: &Constant, visit: &mut impl FnMut(FunctionId)) {
    match constant {
        Constant::Zeroed | Constant::Bool(_) | Constant::Int(_) | Constant::Float(_) | Constant::Text(_) => {}
        Constant::Aggregate(parts) | Constant::Variant(_, parts) => {
            parts.iter().for_each(|part| for_each_function(part, visit))
        }
        Constant::Borrowed(inner, _) => for_each_function(inner, visit),
        Constant::Function(function) => visit(*function),
    }
}

/// The variable that a place is all of.
pub fn whole_variable(place: &Expr) -> Option<VariableId> {
    match &place.kind {
        ExprKind::Variable(variable) => Some(*variable),
        ExprKind::Retype(inner) | ExprKind::Sequence { value: inner, .. } => whole_variable(inner),
        _ => None,
    }
}
