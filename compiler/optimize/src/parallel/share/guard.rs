//! The code that tests, before a parallel loop, what its proof has left to run time.
//!
//! It follows the paths that the loop would. Where one leads nowhere, as past a `nil`, the loop does not go there either, and
//! that memory overlaps nothing. But a test of numbers then fails, as it may cover other branches too.

use co_mir::types::{Role, Type, TypeKind};
use co_mir::{
    BinaryOp, BlockId, Comparison, Constant, FunctionId, Offset, Operand, Part, Place, Program, Projection, Root,
    Rvalue, TerminatorKind, UnaryOp,
};

use super::code::{Code, constant, copy, float, int};
use crate::nest::sets::{Atom, Operator, Poly};
use crate::parallel::conflicts::Test;
use crate::parallel::memory::{Hop, Path, Step, wrapped};
use crate::parallel::numbers::{Meaning, Need, Numbers, Symbol};

pub struct Guard<'a> {
    /// But for its types, and the function that gets the code.
    pub program: &'a Program,
    pub numbers: &'a Numbers,
    /// Where a test that fails leads.
    pub failure: BlockId,
}

/// Gets a place, its type, and the block that goes on without it.
type Visitor<'v> = dyn FnMut(&mut Code, Place, Type, BlockId) + 'v;

impl Guard<'_> {
    pub fn test(&self, code: &mut Code, test: &Test) {
        let done = code.new_block("parallel.guard");
        match test {
            Test::Holds(Need::Small(size, bits)) => {
                let size = self.size(code, size, self.failure);
                code.require(&size, Comparison::Less, &float(f64::from(*bits).exp2()), self.failure);
            }
            Test::Holds(need @ (Need::Natural(poly) | Need::NotZero(poly))) => {
                let value = self.value(code, poly, self.failure);
                let comparison =
                    if matches!(need, Need::Natural(_)) { Comparison::GreaterOrEqual } else { Comparison::NotEqual };
                code.require(&value, comparison, &int(0), self.failure);
            }
            Test::Apart(single, several) => self.visit(code, single, done, &mut |code, place, ty, skip| {
                let [start, end] = extent(code, single, place, ty, skip);
                self.visit(code, several, skip, &mut |code, place, ty, skip| {
                    let [other_start, other_end] = extent(code, several, place, ty, skip);
                    code.require(&start, Comparison::Less, &other_end, skip);
                    code.require(&end, Comparison::LessOrEqual, &other_start, self.failure);
                });
            }),
            Test::Unfolded(slot) => self.visit(code, slot, done, &mut |code, view, ty, _| {
                let mut reach = int(1);
                for axis in (0..code.types.rank(ty)).rev() {
                    let [extent, stride] = axis_of(code, &view, ty, axis);
                    let distance = code.compute(Rvalue::Unary(UnaryOp::Abs, stride), Type::INT);
                    code.require(&distance, Comparison::GreaterOrEqual, &reach, self.failure);
                    reach = code.combine(BinaryOp::Multiply, &extent, &distance);
                }
            }),
        }
        code.fall_into(done);
    }

    /// A polynomial in the absolute values of its symbols, as an `f64`, which does not wrap.
    pub fn size(&self, code: &mut Code, size: &Poly, skip: BlockId) -> Operand {
        size.terms().iter().fold(float(0.0), |sum, (atoms, factor)| {
            let product = atoms.iter().fold(float(*factor as f64), |product, atom| {
                let &Atom::Counter(symbol) = atom else { unreachable!("a size has no operations") };
                let value = self.symbol(code, symbol, skip);
                let value = code.convert(&value, Type::F64);
                let value = code.compute(Rvalue::Unary(UnaryOp::Abs, value), Type::F64);
                code.binary(BinaryOp::Multiply, &product, &value, Type::F64)
            });
            code.binary(BinaryOp::Add, &sum, &product, Type::F64)
        })
    }

    /// As an `int`, which may wrap.
    fn value(&self, code: &mut Code, poly: &Poly, skip: BlockId) -> Operand {
        poly.terms().iter().fold(int(0), |sum, (atoms, factor)| {
            let product = atoms.iter().fold(int((*factor as i64).into()), |product, atom| {
                let value = match atom {
                    &Atom::Counter(symbol) => self.symbol(code, symbol, skip),
                    Atom::Operation(operator, left, right) => {
                        let [left, right] = [left, right].map(|operand| self.value(code, operand, skip));
                        code.combine(
                            if *operator == Operator::Min { BinaryOp::Min } else { BinaryOp::Max },
                            &left,
                            &right,
                        )
                    }
                    Atom::Parameter(_) => unreachable!("each symbol is a counter"),
                };
                let value = code.convert(&value, Type::INT);
                code.combine(BinaryOp::Multiply, &product, &value)
            });
            code.combine(BinaryOp::Add, &sum, &product)
        })
    }

    /// In its own type.
    fn symbol(&self, code: &mut Code, symbol: Symbol, skip: BlockId) -> Operand {
        let info = &self.numbers.symbols[symbol];
        match &info.meaning {
            Meaning::Load(path, part) => {
                let value = code.local(info.ty);
                self.visit(code, path, skip, &mut |code, place, _, _| {
                    code.assign(
                        value,
                        part.map_or_else(|| Rvalue::Use(copy(place.clone())), |part| Rvalue::Part(place.clone(), part)),
                    )
                });
                copy(value)
            }
            &Meaning::Computed(op, ty, ref left, ref right) => {
                let [left, right] = [left, right].map(|operand| {
                    let value = self.value(code, operand, skip);
                    code.convert(&value, ty)
                });
                if matches!(op, BinaryOp::Divide | BinaryOp::Remainder) {
                    code.require(&right, Comparison::NotEqual, &constant(0, ty), skip);
                }
                code.binary(op, &left, &right, ty)
            }
            Meaning::Quotient(dividend, divisor) => {
                let [dividend, divisor] = [dividend, divisor].map(|term| self.value(code, &term.poly, skip));
                // Another test fails if it is not positive.
                let divisor = code.combine(BinaryOp::Max, &divisor, &int(1));
                let [quotient, rest] =
                    [BinaryOp::Divide, BinaryOp::Remainder].map(|op| code.combine(op, &dividend, &divisor));
                let borrow = code.combine(BinaryOp::ShiftRight, &rest, &int(63));
                code.combine(BinaryOp::Add, &quotient, &borrow)
            }
            Meaning::Varying { .. } => unreachable!("a test is of invariants"),
        }
    }

    /// Visits each instance of a path. If it ends in a run, the place is the array or the view.
    fn visit(&self, code: &mut Code, path: &Path, skip: BlockId, visitor: &mut Visitor) {
        let ty = match path.root {
            Root::Local(local) => code.function.locals[local].ty,
            Root::Global(global) => self.program.globals[global].ty,
        };
        self.descend(code, (path.root.into(), ty), &path.steps, skip, visitor);
    }

    fn descend(
        &self,
        code: &mut Code,
        (mut place, mut ty): (Place, Type),
        steps: &[Step],
        skip: BlockId,
        visitor: &mut Visitor,
    ) {
        while let Some(inner) = wrapped(ty, code.types) {
            (place, ty) = (place.project(Projection::Field(0)), inner);
        }
        let Some((step, rest)) = steps.split_first() else { return visitor(code, place, ty, skip) };
        let projection = match step {
            &Step::Field(index) => Projection::Field(index),
            &Step::Payload(index) if code.types.role(ty) == Role::Cell => {
                code.require(
                    &copy(place.clone().project(Projection::Field(0))),
                    Comparison::Equal,
                    &int(index as i128),
                    skip,
                );
                Projection::Field(index)
            }
            &Step::Payload(index) => {
                let variant = code.types.sum(ty).expect("a sum has the payload").variant_of(index);
                let is_there = code.compute(Rvalue::IsVariant(place.clone(), variant), Type::BOOL);
                code.continue_if(is_there, skip);
                Projection::Payload(index)
            }
            Step::Hop { is_run: true, .. } => return self.descend(code, (place, ty), rest, skip, visitor),
            Step::Hop { kind: Hop::Storage, .. } => Projection::Unbox,
            Step::Hop { kind: Hop::Target, .. } => Projection::Deref,
            Step::Hop { kind: Hop::Environment(function, all), .. } => {
                (place, ty) = self.environment(code, (place, ty), *function, all, skip);
                Projection::Deref
            }
            Step::Hop { kind: Hop::Below | Hop::Beyond, .. } => unreachable!("no test has a deep path"),
            Step::Element(regions) => {
                let point = regions.last().map(|region| &region.origin[..]);
                return self.elements(code, (place, ty), point, Vec::new(), (rest, skip), visitor);
            }
        };
        let part = projection.apply(ty, code.types).expect("the path can be followed");
        self.descend(code, (place.project(projection), part), rest, skip, visitor);
    }

    /// Those at `point`, or else all, whose first subscripts are `chosen`.
    fn elements(
        &self,
        code: &mut Code,
        (array, ty): (Place, Type),
        point: Option<&[crate::parallel::numbers::Term]>,
        chosen: Vec<Offset>,
        (rest, skip): (&[Step], BlockId),
        visitor: &mut Visitor,
    ) {
        let axis = chosen.len() as u8;
        if axis == code.types.rank(ty) {
            let element = code.types.element(ty).expect("an array has elements");
            return self.descend(code, (array.project(Projection::Index(chosen.into())), element), rest, skip, visitor);
        }
        let [extent, _] = axis_of(code, &array, ty, axis);
        let mut go_on = |code: &mut Code, subscript: Offset, skip| {
            self.elements(code, (array.clone(), ty), point, [&chosen[..], &[subscript]].concat(), (rest, skip), visitor)
        };
        let Some(point) = point else {
            return code.count(&int(0), &extent, |code, counter, next| go_on(code, Offset::Local(counter), next));
        };
        let subscript = self.value(code, &point[usize::from(axis)].poly, skip);
        let unsigned = code.convert(&subscript, Type::UINT);
        code.require(&unsigned, Comparison::Less, &extent, skip);
        let subscript = code.offset(&subscript);
        go_on(code, subscript, skip);
    }

    /// A reference to the environment of a function value, if that is `function`. The test fails if it is none of `all`.
    fn environment(
        &self,
        code: &mut Code,
        (value, ty): (Place, Type),
        function: FunctionId,
        all: &[FunctionId],
        skip: BlockId,
    ) -> (Place, Type) {
        let is_own = code.new_block("parallel.guard");
        for &candidate in all {
            let next = if candidate == function { is_own } else { skip };
            code.require(
                &copy(value.clone()),
                Comparison::NotEqual,
                &Operand::Constant(Constant::Function(candidate), ty),
                next,
            );
        }
        code.finish(TerminatorKind::Jump(self.failure));
        code.block = is_own;
        let closure = &self.program.functions[function];
        let parameter = closure.locals[closure.environment().expect("it has captures")].clone();
        let (ty, environment) =
            (parameter.ty, code.function.locals.push(co_mir::LocalDeclaration { name: None, ..parameter }));
        code.assign(environment, Rvalue::Environment(copy(value)));
        (environment.into(), ty)
    }
}

/// The extent and the stride of one axis of an array or a view.
pub fn axis_of(code: &mut Code, array: &Place, ty: Type, axis: u8) -> [Operand; 2] {
    let extent = match *code.types.kind(ty) {
        TypeKind::Fixed(_, len) => int(len.into()),
        _ => code.compute(Rvalue::Part(array.clone(), Part::Extent(axis)), Type::INT),
    };
    let is_contiguous = code.types.shape(ty).is_contiguous(axis);
    [
        extent,
        if is_contiguous { int(1) } else { code.compute(Rvalue::Part(array.clone(), Part::Stride(axis)), Type::INT) },
    ]
}

/// The address of the first byte at the end of a path, and that after the last. It is skipped if it has none.
fn extent(code: &mut Code, path: &Path, place: Place, ty: Type, skip: BlockId) -> [Operand; 2] {
    let (mut first, mut element, mut ends) = (place.clone(), ty, [int(0), int(1)]);
    if matches!(path.steps.last(), Some(Step::Hop { is_run: true, .. })) {
        let rank = code.types.rank(ty);
        first = first.project(Projection::Index((0..rank).map(|_| Offset::Constant(0)).collect()));
        element = code.types.element(ty).expect("a run has elements");
        for axis in 0..rank {
            let [extent, stride] = axis_of(code, &place, ty, axis);
            code.require(&extent, Comparison::Greater, &int(0), skip);
            let last = code.combine(BinaryOp::Subtract, &extent, &int(1));
            let reach = code.combine(BinaryOp::Multiply, &last, &stride);
            for (end, op) in ends.iter_mut().zip([BinaryOp::Min, BinaryOp::Max]) {
                let part = code.combine(op, &reach, &int(0));
                *end = code.combine(BinaryOp::Add, end, &part);
            }
        }
    }
    let (address, size) =
        (code.compute(Rvalue::Address(first), Type::UINT), int(code.types.layout(element).size.into()));
    ends.map(|end| {
        let bytes = code.combine(BinaryOp::Multiply, &end, &size);
        let bytes = code.convert(&bytes, Type::UINT);
        code.binary(BinaryOp::Add, &address, &bytes, Type::UINT)
    })
}
