//! Single statements.

use std::rc::Rc;

use co_mir::analysis::Location;
use co_mir::types::{Type, TypeKind};
use co_mir::{Call, Callee, Constant, Inlining, Local, Operand, Part, Place, Reach, Rvalue, StatementKind};

use super::Raiser;
use crate::analysis::ranges::Environment;
use crate::nest::ir::{Expr, Kind, Literal, Op, Opaque, Statement, Step};

/// The most scalars in a struct or a fixed array that is copied one scalar at a time.
const LEAF_LIMIT: usize = 32;

impl Raiser<'_, '_> {
    /// Returns how many of the MIR's statements it has taken.
    pub(super) fn statement(&mut self, at: Location, code: &mut Vec<Statement>) -> usize {
        let (statement, environment) = (&at.statement(self.analysis.function).kind, self.analysis.environment(at));
        if let Some(reserve) = self.reserve(at) {
            code.push(reserve.at(self.origin));
            return 2;
        }
        let raised = match statement {
            &(StatementKind::StorageLive(local) | StatementKind::StorageDead(local)) => {
                self.variable(local).map(|_| Vec::new())
            }
            StatementKind::EndViews(_, Reach::Elements) => None,
            StatementKind::EndViews(..) | StatementKind::Forget(_) => Some(Vec::new()),
            StatementKind::Assign(place, rvalue) => self.assignment(&environment, place, rvalue),
            StatementKind::Check(check) => Some(vec![Kind::Check(self.check(at, &environment, check, code))]),
            StatementKind::Push { array, value } => self.push(&environment, array, value).map(|push| vec![push]),
            StatementKind::Swap(one, other) => self.swap(&environment, [one, other]),
            _ => None,
        };
        let kinds = raised.unwrap_or_else(|| vec![self.opaque(statement.clone())]);
        code.extend(kinds.into_iter().map(|kind| kind.at(self.origin)));
        1
    }

    fn opaque(&mut self, statement: StatementKind) -> Kind {
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        statement.for_each_place(|place, access| {
            let Some(variable) = place.root_local().and_then(|local| self.variable(local)) else { return };
            let is_whole = place.projections.is_empty();
            writes.extend(
                (is_whole && matches!(access, co_mir::Access::Write | co_mir::Access::Modify)).then_some(variable),
            );
            reads.extend((!is_whole || access != co_mir::Access::Write).then_some(variable));
        });
        let is_pure = self.pure_result(&statement).is_some();
        Kind::Opaque(Rc::new(Opaque { statement, reads, writes, is_pure }))
    }

    /// The local of a variable, if the statement does nothing but give that a value.
    pub(super) fn pure_result(&mut self, statement: &StatementKind) -> Option<Local> {
        use Rvalue::*;
        let StatementKind::Assign(
            place,
            Use(_)
            | Uninitialized
            | Unary(..)
            | Binary(..)
            | Exact(..)
            | Compare(..)
            | Convert(_)
            | Bitcast(_)
            | Borrow(_)
            | View { .. }
            | Part(..)
            | IsVariant(..)
            | Tag(_),
        ) = statement
        else {
            return None;
        };
        place.as_local().filter(|&local| self.variable(local).is_some())
    }

    fn assignment(&mut self, environment: &Environment, place: &Place, rvalue: &Rvalue) -> Option<Vec<Kind>> {
        let ty = self.nest.types.base(self.analysis.program.place_type(self.analysis.function, place));
        if !self.is_plain(ty) {
            return self.aggregate_assignment(environment, place, rvalue, ty);
        }
        let op = match rvalue {
            Rvalue::Use(_) => None,
            Rvalue::Unary(op, _) => Some(Op::Unary(*op)),
            Rvalue::Binary(op, ..) => Some(Op::Binary(*op)),
            Rvalue::Exact(op, ..) => Some(Op::Exact(*op)),
            Rvalue::Compare(comparison, ..) => Some(Op::Compare(*comparison)),
            Rvalue::Convert(_) => Some(Op::Convert),
            Rvalue::Bitcast(_) => Some(Op::Bitcast),
            Rvalue::Call(Call { callee: Callee::Function(id), arguments, .. })
                if let header = &self.analysis.program.functions[*id].header
                    && header.inlining == Inlining::InLoops =>
            {
                let name = header.name.split('<').next().unwrap_or_default().into();
                let arguments = arguments.iter().map(|it| self.operand(environment, it)).collect::<Option<Vec<_>>>()?;
                return self.set(environment, place, Expr::new(ty, Op::Call(*id, name), arguments));
            }
            Rvalue::Part(array, part) if *part != Part::Pointer && !self.is_changing_variable(array) => {
                Some(Op::Part(self.access(environment, array)?, *part))
            }
            _ => return None,
        };
        let mut operands: Vec<_> =
            rvalue.operands().map(|operand| self.operand(environment, operand)).collect::<Option<_>>()?;
        let value = match op {
            Some(op) => Expr::new(ty, op, operands),
            None => operands.remove(0),
        };
        self.set(environment, place, value)
    }

    fn set(&mut self, environment: &Environment, place: &Place, value: Expr) -> Option<Vec<Kind>> {
        Some(vec![match place.as_local().and_then(|local| self.variable(local)) {
            Some(variable) => Kind::Set(variable, value),
            None => Kind::store(self.access(environment, place)?, value),
        }])
    }

    /// Of two scalars in memory.
    fn swap(&mut self, environment: &Environment, places: [&Place; 2]) -> Option<Vec<Kind>> {
        let ty = self.nest.types.base(self.analysis.program.place_type(self.analysis.function, places[0]));
        (self.is_plain(ty) && places.iter().all(|place| place.as_local().is_none())).then_some(())?;
        let (one, other) = (self.access(environment, places[0])?, self.access(environment, places[1])?);
        let saved = self.nest.new_variable(ty, None);
        Some(vec![
            Kind::Set(saved, Expr::leaf(ty, Op::Load(one.clone()))),
            Kind::store(one, Expr::leaf(ty, Op::Load(other.clone()))),
            Kind::store(other, self.nest.read(saved)),
        ])
    }

    /// A view in a variable is no memory, so an access can name it only if the nest leaves it alone.
    pub(super) fn is_changing_variable(&mut self, place: &Place) -> bool {
        place
            .as_local()
            .is_some_and(|local| self.variable(local).is_some() && self.analysis.loops[&self.root].changes(local))
    }

    /// Reads all the scalars, and then writes them.
    fn aggregate_assignment(
        &mut self,
        environment: &Environment,
        place: &Place,
        rvalue: &Rvalue,
        ty: Type,
    ) -> Option<Vec<Kind>> {
        let (Rvalue::Use(_) | Rvalue::Aggregate(_)) = rvalue else { return None };
        let (leaves, mut values) = (self.leaves(ty)?, Vec::new());
        for operand in rvalue.operands() {
            let ty = self.analysis.program.operand_type(self.analysis.function, operand);
            match operand {
                _ if self.is_plain(ty) => values.push(self.operand(environment, operand)?),
                Operand::Copy(source) | Operand::Move(source) => {
                    let whole = self.access(environment, source)?;
                    values.extend(
                        self.leaves(ty)?
                            .into_iter()
                            .map(|(steps, ty)| Expr::leaf(ty, Op::Load(self.extended(&whole, &steps)))),
                    );
                }
                Operand::Constant(constant, _) => self.constant_leaves(constant, ty, &mut values)?,
            }
        }
        let (whole, mut reads, mut writes) = (self.access(environment, place)?, Vec::new(), Vec::new());
        for ((steps, ty), value) in leaves.into_iter().zip(values) {
            let temporary = self.nest.new_variable(ty, None);
            reads.push(Kind::Set(temporary, value));
            writes.push(Kind::store(self.extended(&whole, &steps), self.nest.read(temporary)));
        }
        reads.extend(writes);
        Some(reads)
    }

    fn parts(&self, ty: Type) -> Option<Vec<(Step, Type)>> {
        let types = self.nest.types;
        match *types.kind(ty) {
            TypeKind::Fixed(element, length) if length <= LEAF_LIMIT as u64 => {
                Some((0..length).map(|index| (Step::Index(vec![i128::from(index).into()]), element)).collect())
            }
            TypeKind::Struct(_) | TypeKind::Tuple(_) => {
                Some(types.fields(ty).enumerate().map(|(index, ty)| (Step::Field(index), ty)).collect())
            }
            _ => None,
        }
    }

    fn leaves(&self, ty: Type) -> Option<Vec<(Vec<Step>, Type)>> {
        if self.is_plain(ty) {
            return Some(vec![(Vec::new(), self.nest.types.base(ty))]);
        }
        let mut leaves = Vec::new();
        for (step, part) in self.parts(ty)? {
            leaves.extend(self.leaves(part)?.into_iter().map(|(steps, ty)| ([vec![step.clone()], steps].concat(), ty)));
            (leaves.len() <= LEAF_LIMIT).then_some(())?;
        }
        Some(leaves)
    }

    fn constant_leaves(&self, constant: &Constant, ty: Type, values: &mut Vec<Expr>) -> Option<()> {
        if self.is_plain(ty) {
            values
                .push(Expr::leaf(self.nest.types.base(ty), Op::Constant(Literal::of(constant, ty, self.nest.types)?)));
            return Some(());
        }
        self.parts(ty)?.into_iter().enumerate().try_for_each(|(index, (_, part))| match constant {
            Constant::Aggregate(parts) => self.constant_leaves(&parts[index], part, values),
            Constant::Zeroed => self.constant_leaves(constant, part, values),
            _ => None,
        })
    }

    pub(super) fn operand(&mut self, environment: &Environment, operand: &Operand) -> Option<Expr> {
        let types = self.nest.types;
        let ty = Some(types.base(self.analysis.program.operand_type(self.analysis.function, operand)))
            .filter(|&ty| self.is_plain(ty))?;
        let place = match operand {
            Operand::Constant(constant, _) => {
                return Some(Expr::leaf(ty, Op::Constant(Literal::of(constant, ty, types)?)));
            }
            Operand::Copy(place) | Operand::Move(place) => place,
        };
        if types.integer(ty).is_some() {
            let value = self.analysis.operand(environment, operand);
            let constant =
                self.analysis.values.as_constant(value).map(|it| Expr::leaf(ty, Op::Constant(Literal::Int(it))));
            if let Some(known) = constant.or_else(|| self.induction(value)) {
                return Some(known);
            }
        }
        Some(match place.as_local().and_then(|local| self.variable(local)) {
            Some(variable) => self.nest.read(variable),
            None => Expr::leaf(ty, Op::Load(self.access(environment, place)?)),
        })
    }

    /// A scalar in a place that can't be followed goes through a new local.
    pub(super) fn any_operand(
        &mut self,
        environment: &Environment,
        operand: &Operand,
        code: &mut Vec<Statement>,
    ) -> Expr {
        self.operand(environment, operand).unwrap_or_else(|| {
            let ty = self.nest.types.base(self.analysis.program.operand_type(self.analysis.function, operand));
            let (variable, mut reads) = (self.nest.new_variable(ty, None), Vec::new());
            let statement = StatementKind::Assign(Local::RESULT.into(), Rvalue::Use(operand.clone()));
            let locals =
                operand.place().into_iter().flat_map(|place| place.root_local().into_iter().chain(place.indices()));
            locals.for_each(|local| reads.extend(self.variable(local)));
            code.push(
                Kind::Opaque(Rc::new(Opaque { statement, reads, writes: vec![variable], is_pure: true }))
                    .at(self.origin),
            );
            self.nest.read(variable)
        })
    }
}
