//! The vector form of each statement.

use co_mir::types::{Integer, Type, TypeKind};
use co_mir::{BinaryOp, Comparison, UnaryOp, VectorOp, Version};
use rustc_hash::FxHashMap;

use crate::nest::ir::{Access, Expr, Kind, Literal, Loop, Nest, Op, Origin, Statement, Step, Variable};
use crate::nest::sets::{Bounds, Poly};
use crate::nest::strides::{Stride, Varying};
use crate::nest::transform::strip::Strip;
use crate::nest::walk;

struct Widener<'n, 'a> {
    nest: &'n mut Nest<'a>,
    strip: Strip,
    varying: Varying,
    vectors: FxHashMap<Variable, Variable>,
    /// Set unless the strip is whole. At least one lane is on.
    edge: Option<Edge>,
    /// The variables that are assigned in only some lanes at a time.
    blended: Vec<Variable>,
    /// The elements that every lane within the bounds has used by now, so that it may load them in any case.
    existing: Vec<Access>,
}

struct Edge {
    /// The bounds of the point's loop that may cut the strip.
    lower: Option<Poly>,
    upper: Option<Poly>,
    mask: Expr,
    /// The strip makes only the iterations that whole ones have left.
    is_last: bool,
}

/// The statements that replace the loop over the strip's points.
pub fn widen(nest: &mut Nest, strip: Strip) -> Vec<Statement> {
    let (Loop { bounds, body, source, .. }, domain) = (nest.get(strip.point).clone(), nest.domain_around(strip.point));
    let (origin, start) = (Origin::from(source.span), Poly::from(strip.start));
    let lower = (!domain.implies(&(&start - &bounds.lower))).then(|| bounds.lower.clone());
    let upper = (!domain.implies(&(&bounds.upper - &start - strip.size))).then(|| bounds.upper.clone());
    let varying = Varying::new(&body, strip.point);
    let mut widener = Widener {
        nest,
        strip,
        varying,
        vectors: FxHashMap::default(),
        edge: None,
        blended: Vec::new(),
        existing: Vec::new(),
    };
    let mut code = Vec::new();
    if lower.is_some() || upper.is_some() {
        let limits = [(Comparison::GreaterOrEqual, &lower), (Comparison::Less, &upper)];
        let masks = limits
            .into_iter()
            .filter_map(|(comparison, limit)| Some(widener.compare_positions(comparison, limit.as_ref()? - &start)));
        let mask = masks.reduce(both).expect("there is a limit");
        widener.edge = Some(Edge {
            lower,
            upper,
            is_last: source.version == Version::Remainder,
            mask: widener.keep(mask, origin, &mut code),
        });
    }
    let body = widener.statements(&body, None);
    // What the other lanes start with does not matter, but it must not seem to come from the last strip.
    for variable in std::mem::take(&mut widener.blended) {
        let lane = widener.nest.types.lane(widener.nest.variables[variable].ty).0;
        let zero = Literal::of(&co_mir::Constant::Zeroed, lane, widener.nest.types).expect("a lane is a scalar");
        code.push(Kind::Set(variable, widener.splat(Expr::leaf(lane, Op::Constant(zero)))).at(origin));
    }
    code.extend(body);
    only_if_any(code, &bounds, &domain, origin)
}

fn only_if_any(
    code: Vec<Statement>,
    bounds: &Bounds,
    domain: &crate::nest::sets::Domain,
    origin: Origin,
) -> Vec<Statement> {
    let open: Vec<_> = (bounds.extent() - 1).conjuncts().into_iter().filter(|room| !domain.implies(room)).collect();
    if open.is_empty() {
        code
    } else {
        vec![Kind::If(Expr::all(open.iter().map(Expr::is_natural)), code, Vec::new()).at(origin)]
    }
}

fn both(one: Expr, other: Expr) -> Expr {
    one.binary(BinaryOp::BitAnd, other)
}

fn both_of(one: Option<&Expr>, other: Option<&Expr>) -> Option<Expr> {
    one.into_iter().chain(other).cloned().reduce(both)
}

impl Widener<'_, '_> {
    fn vector_of(&self, lane: Type) -> Type {
        self.nest.vector_type(lane, self.strip.size as u32)
    }

    fn splat(&self, scalar: Expr) -> Expr {
        Expr::new(self.vector_of(scalar.ty), Op::Vector(VectorOp::Splat), [scalar])
    }

    fn build(&self, lane: Type, make: impl FnMut(i128) -> Expr) -> Expr {
        Expr::new(self.vector_of(lane), Op::Vector(VectorOp::Build), (0..self.strip.size).map(make).collect::<Vec<_>>())
    }

    fn positions(&self, lane: Type) -> Expr {
        self.build(lane, |position| Expr::leaf(lane, Op::Constant(Literal::Int(position))))
    }

    /// In 32 bits, for which every processor has the comparison.
    fn compare_positions(&self, comparison: Comparison, limit: Poly) -> Expr {
        let narrow = self
            .nest
            .types
            .find(&TypeKind::Int(Integer { signed: true, bits: 32 }))
            .expect("it is interned beforehand");
        Expr::new(
            self.vector_of(Type::BOOL),
            Op::Compare(comparison),
            [self.positions(narrow), self.splat(Expr::from(limit).convert(narrow))],
        )
    }

    fn keep(&mut self, value: Expr, origin: Origin, code: &mut Vec<Statement>) -> Expr {
        let variable =
            self.nest.new_variable(value.ty, (self.nest.types.lane(value.ty).0 == Type::BOOL).then(|| "mask".into()));
        code.push(Kind::Set(variable, value).at(origin));
        self.nest.read(variable)
    }

    fn variable(&mut self, scalar: Variable) -> Variable {
        let (ty, name) = (self.vector_of(self.nest.variables[scalar].ty), self.nest.variables[scalar].name);
        *self.vectors.entry(scalar).or_insert_with(|| self.nest.new_variable(ty, name))
    }

    /// `taken` has the lanes that get here, of those within the loop's bounds. Some lane does if the code needs that.
    fn statements(&mut self, body: &[Statement], taken: Option<&Expr>) -> Vec<Statement> {
        let (mut code, outer) = (Vec::new(), self.existing.len());
        for statement in body {
            let (origin, parts) = (statement.origin, statement.exprs().into_iter().flat_map(Expr::certain_parts));
            self.existing.extend(parts.filter(|_| taken.is_none()).filter_map(Expr::access).cloned());
            match &statement.kind {
                Kind::Set(scalar, value) if self.varying.has_variable(*scalar) => {
                    let (variable, mut value) = (self.variable(*scalar), self.vector(value, taken, origin, &mut code));
                    if let Some(taken) = taken {
                        self.blended.extend((!self.blended.contains(&variable)).then_some(variable));
                        value = Expr::new(
                            value.ty,
                            Op::Vector(VectorOp::Select),
                            [taken.clone(), value, self.nest.read(variable)],
                        );
                    }
                    code.push(Kind::Set(variable, value).at(origin));
                }
                Kind::Store { target, value, .. } => {
                    let value = self.vector(value, taken, origin, &mut code);
                    self.store(target, value, taken, origin, &mut code);
                }
                Kind::If(condition, then, otherwise) if self.varying.has(condition) => {
                    let holds = self.vector(condition, taken, origin, &mut code);
                    let holds = self.keep(holds, origin, &mut code);
                    let fails = Expr::new(holds.ty, Op::Unary(UnaryOp::Not), [holds.clone()]);
                    for (arm, lanes) in [(then, holds), (otherwise, fails)].into_iter().filter(|arm| !arm.0.is_empty())
                    {
                        self.arm(arm, both_of(taken, Some(&lanes)).expect("there is a mask"), origin, &mut code);
                    }
                }
                _ => {
                    let mut uniform = statement.clone();
                    uniform.bodies_mut().into_iter().for_each(|inner| *inner = self.statements(inner, taken));
                    code.push(uniform);
                }
            }
        }
        self.existing.truncate(outer);
        code
    }

    fn arm(&mut self, body: &[Statement], taken: Expr, origin: Origin, code: &mut Vec<Statement>) {
        let may_skip = walk::any(body, &|statement| {
            !matches!(statement.kind, Kind::Set(..)) || statement.exprs().iter().any(|expr| self.needs_a_lane(expr))
        });
        let mut body = body.to_vec();
        walk::rewrite_exprs(&mut body, &mut Expr::forget_exactness);
        let body = self.statements(&body, Some(&taken));
        code.extend(if may_skip { vec![self.if_any(&taken, body, origin)] } else { body });
    }

    /// Whether it has a scalar part, which no mask could keep from running. Finding a row is one.
    fn needs_a_lane(&self, expr: &Expr) -> bool {
        expr.any(&|part| match part.access() {
            Some(access) if self.varying.has(part) => self.is_in_a_row(access) && !self.existing.contains(access),
            access => (access.is_some() || part.may_trap(self.nest.types)) && !self.varying.has(part),
        })
    }

    /// Whether its address comes from a header that a subscript leads to.
    fn is_in_a_row(&self, access: &Access) -> bool {
        let steps = access.steps.iter().zip(self.nest.types_along(access));
        let mut indexed = steps.filter(|(step, _)| matches!(step, Step::Index(_))).map(|(_, ty)| ty).skip(1);
        !self.nest.is_always_there(access.array)
            || indexed.any(|ty| !matches!(self.nest.types.kind(ty), TypeKind::Fixed(..)))
    }

    fn if_any(&self, taken: &Expr, body: Vec<Statement>, origin: Origin) -> Statement {
        let mask = self.mask(Some(taken)).expect("there is a mask");
        Kind::If(Expr::new(Type::BOOL, Op::Vector(VectorOp::Any), [mask]), body, Vec::new()).at(origin)
    }

    fn mask(&self, taken: Option<&Expr>) -> Option<Expr> {
        both_of(self.edge.as_ref().map(|edge| &edge.mask), taken)
    }

    fn mask_for(&self, access: &Access, taken: Option<&Expr>) -> Option<Expr> {
        self.mask(taken).filter(|_| !self.nest.buffer(access.array).is_some_and(|buffer| buffer.is_padded))
    }

    fn in_lane(&self, access: &Access, lane: i128) -> Access {
        access.substituted(self.strip.point, &(Poly::from(self.strip.start) + lane))
    }

    fn reversed(&self, vector: Expr) -> Expr {
        Expr::new(
            vector.ty,
            Op::Vector(VectorOp::Shuffle((0..self.strip.size as u32).rev().collect())),
            [vector.clone(), vector],
        )
    }

    /// The conditions under which these lanes, and all between them, are within the loop's bounds.
    fn are_inside(&self, first: i128, last: i128) -> Expr {
        let (start, edge) = (Poly::from(self.strip.start), self.edge.as_ref());
        let above = edge.and_then(|edge| Some(&start + first - edge.lower.as_ref()?));
        let below = edge.and_then(|edge| Some(edge.upper.as_ref()? - &start - last - 1));
        Expr::all(above.iter().chain(&below).map(Expr::is_natural))
    }

    fn store(&mut self, target: &Access, value: Expr, taken: Option<&Expr>, origin: Origin, code: &mut Vec<Statement>) {
        let (last, mask) = (self.strip.size - 1, self.mask_for(target, taken));
        let stride = self.nest.stride(target, self.strip.point);
        let value = if mask.is_some() || stride != Stride::Unit { self.keep(value, origin, code) } else { value };
        let (first, value, mask) = match stride {
            Stride::Unit => (self.in_lane(target, 0), value, mask),
            Stride::Reverse => (self.in_lane(target, last), self.reversed(value), mask.map(|mask| self.reversed(mask))),
            _ => {
                let stores = (0..=last).map(|lane| {
                    let scalar =
                        Expr::new(self.nest.type_of(target), Op::Vector(VectorOp::Lane(lane as u32)), [value.clone()]);
                    let store = Kind::store(self.in_lane(target, lane), scalar).at(origin);
                    if self.edge.is_some() {
                        Kind::If(self.are_inside(lane, lane), vec![store], Vec::new()).at(origin)
                    } else {
                        store
                    }
                });
                return code.extend(stores);
            }
        };
        let store = |mask| Kind::Store { target: first.clone(), value: value.clone(), mask }.at(origin);
        // A masked store is slow on many processors, and most strips that may be cut are not.
        code.push(match mask {
            Some(mask) if taken.is_none() => {
                let cut = store(Some(mask));
                let cut = match self.half_store(&first, &value).filter(|_| stride == Stride::Unit) {
                    Some((is_half, half)) => Kind::If(is_half, vec![half.at(origin)], vec![cut]).at(origin),
                    None => cut,
                };
                Kind::If(self.are_inside(0, last), vec![store(None)], vec![cut]).at(origin)
            }
            mask => store(mask),
        });
    }

    /// In a loop's last strip: the condition under which just the first half of the lanes is on, and their store.
    fn half_store(&self, first: &Access, value: &Expr) -> Option<(Expr, Kind)> {
        let (edge, half) =
            (self.edge.as_ref().filter(|edge| edge.is_last && edge.lower.is_none())?, self.strip.size / 2);
        let ty = (half >= 4).then(|| self.nest.vector_type(self.nest.types.lane(value.ty).0, half as u32))?;
        let lanes =
            Expr::new(ty, Op::Vector(VectorOp::Shuffle((0..half as u32).collect())), [value.clone(), value.clone()]);
        let is_half = Expr::compare(Comparison::Equal, edge.upper.as_ref()? - self.strip.start, half);
        Some((is_half, Kind::store(first.clone(), lanes)))
    }

    fn load(&self, access: &Access, lane: Type, taken: Option<&Expr>) -> Expr {
        let taken = taken.filter(|_| !self.existing.contains(access));
        let whole = |first, mask: Option<Expr>| {
            Expr::new(self.vector_of(lane), Op::LoadLanes(self.in_lane(access, first)), Vec::from_iter(mask))
        };
        match self.nest.stride(access, self.strip.point) {
            Stride::Unit => whole(0, self.mask_for(access, taken)),
            Stride::Reverse => {
                self.reversed(whole(self.strip.size - 1, self.mask_for(access, taken).map(|mask| self.reversed(mask))))
            }
            // A lane that is off reads what the nearest one that is on does.
            _ => self.build(lane, |position| {
                let (mut point, edge) = (Poly::from(self.strip.start) + position, self.edge.as_ref());
                edge.and_then(|edge| edge.lower.as_ref()).into_iter().for_each(|lower| point = point.greatest(lower));
                edge.and_then(|edge| edge.upper.as_ref()).into_iter().for_each(|upper| point = point.least(upper - 1));
                Expr::leaf(lane, Op::Load(access.substituted(self.strip.point, &point)))
            }),
        }
    }

    /// The second operand is evaluated in the lanes in which the first holds.
    fn and(
        &mut self,
        [left, right]: [&Expr; 2],
        taken: Option<&Expr>,
        origin: Origin,
        code: &mut Vec<Statement>,
    ) -> Expr {
        let left = self.vector(left, taken, origin, code);
        let (holds, mut right, mut later) = (self.keep(left, origin, code), right.clone(), Vec::new());
        right.rewrite(&mut Expr::forget_exactness);
        let taken = both_of(taken, Some(&holds)).expect("there is a mask");
        let result = both(holds.clone(), self.vector(&right, Some(&taken), origin, &mut later));
        if !self.needs_a_lane(&right) {
            code.extend(later);
            return result;
        }
        later.push(Kind::Set(holds.as_variable().expect("it is kept"), result).at(origin));
        code.push(self.if_any(&taken, later, origin));
        holds
    }

    /// What has to run first goes to `code`.
    fn vector(&mut self, expr: &Expr, taken: Option<&Expr>, origin: Origin, code: &mut Vec<Statement>) -> Expr {
        if !self.varying.has(expr) {
            return self.splat(expr.clone());
        }
        let op = match (&expr.op, &expr.operands[..]) {
            (Op::Variable(scalar), _) => Op::Variable(self.variable(*scalar)),
            (Op::Load(access), _) => return self.load(access, expr.ty, taken),
            (Op::Index(poly), _) => {
                let in_lane = |lane| poly.substitute(self.strip.point, &(Poly::from(self.strip.start) + lane)).into();
                let Some(stride) = poly.stride(self.strip.point) else { return self.build(Type::INT, in_lane) };
                let steps = self.positions(Type::INT).binary(BinaryOp::Multiply, self.splat(stride.into()));
                return self.splat(in_lane(0)).binary(BinaryOp::Add, steps);
            }
            (Op::And, [left, right]) => return self.and([left, right], taken, origin, code),
            // Neither operand is negative, in the lanes that matter.
            (&Op::Exact(op @ (BinaryOp::Divide | BinaryOp::Remainder)), [left, right]) => {
                let unsigned =
                    self.vector_of(self.nest.types.integer(expr.ty).expect("it is an integer").unsigned_type());
                let [left, right] =
                    [left, right].map(|operand| self.vector(operand, taken, origin, code).convert(unsigned));
                return left.binary(op, right).convert(self.vector_of(expr.ty));
            }
            (&Op::Exact(op), _) => Op::Binary(op),
            (op, _) => op.clone(),
        };
        Expr::new(
            self.vector_of(expr.ty),
            op,
            expr.operands.iter().map(|operand| self.vector(operand, taken, origin, code)).collect::<Vec<_>>(),
        )
    }
}
