//! The syntax tree as S-expressions, one statement to a line. Two files print the same if they differ only in layout.

use crate::Packed;
use crate::ast::*;

pub fn print(file: &File) -> String {
    let mut text = String::new();
    for item in &file.items {
        item.node().write(&mut text, 0);
        text.push('\n');
    }
    text
}

enum Node {
    Atom(String),
    List(Vec<Node>),
    /// Stands on a line of its own.
    Line(Box<Node>),
}

impl Node {
    fn write(&self, text: &mut String, depth: usize) {
        match self {
            Node::Atom(atom) => text.push_str(atom),
            Node::Line(node) => {
                text.push('\n');
                text.extend(std::iter::repeat_n("  ", depth + 1));
                node.write(text, depth + 1);
            }
            Node::List(nodes) => {
                text.push('(');
                for (index, node) in nodes.iter().enumerate() {
                    if index > 0 && !matches!(node, Node::Line(_)) {
                        text.push(' ');
                    }
                    node.write(text, depth);
                }
                text.push(')');
            }
        }
    }
}

/// Something that adds none, one or several nodes to a list.
trait Nodes {
    fn add_to(self, nodes: &mut Vec<Node>);
}

trait ToNode {
    fn node(&self) -> Node;
}

impl Nodes for Node {
    fn add_to(self, nodes: &mut Vec<Node>) {
        nodes.push(self);
    }
}

impl Nodes for &str {
    fn add_to(self, nodes: &mut Vec<Node>) {
        nodes.push(atom(self));
    }
}

impl<T: Nodes> Nodes for Option<T> {
    fn add_to(self, nodes: &mut Vec<Node>) {
        self.into_iter().for_each(|part| part.add_to(nodes));
    }
}

impl Nodes for Vec<Node> {
    fn add_to(mut self, nodes: &mut Vec<Node>) {
        nodes.append(&mut self);
    }
}

macro_rules! list {
    ($($part:expr),* $(,)?) => {{
        let mut nodes = Vec::new();
        $(Nodes::add_to($part, &mut nodes);)*
        Node::List(nodes)
    }};
}

fn atom(text: impl ToString) -> Node {
    Node::Atom(text.to_string())
}

fn line(node: Node) -> Node {
    Node::Line(Box::new(node))
}

fn quoted(bytes: &[u8]) -> Node {
    atom(format_args!("\"{}\"", bytes.escape_ascii()))
}

fn all<'a, T: ToNode + 'a>(parts: impl IntoIterator<Item = &'a T>) -> Vec<Node> {
    parts.into_iter().map(T::node).collect()
}

fn lines<T: ToNode>(parts: &[T]) -> Vec<Node> {
    parts.iter().map(|part| line(part.node())).collect()
}

/// `(head parts…)`, or nothing if there are no parts.
fn group<'a, T: ToNode + 'a>(head: &str, parts: impl IntoIterator<Item = &'a T>) -> Option<Node> {
    Some(all(parts)).filter(|nodes| !nodes.is_empty()).map(|nodes| list![head, nodes])
}

fn or_blank(part: Option<&impl ToNode>) -> Node {
    part.map_or_else(|| list![""], ToNode::node)
}

impl ToNode for Name {
    fn node(&self) -> Node {
        atom(self.symbol)
    }
}

impl ToNode for Item {
    fn node(&self) -> Node {
        let mut node = match &self.kind {
            ItemKind::Import(import) => list!["import", quoted(import.path.as_bytes()), all(&import.alias)],
            ItemKind::Function(function) => function.node(),
            ItemKind::Type(declaration) => declaration.node(),
            ItemKind::Test(test) => list!["test", quoted(test.name.as_bytes()), lines(&test.body.statements)],
            ItemKind::Statement(statement) => statement.node(),
        };
        if !self.attributes.is_empty() {
            node = list!["attributes", all(&self.attributes), node];
        }
        if self.public { list!["pub", node] } else { node }
    }
}

impl ToNode for Function {
    fn node(&self) -> Node {
        let linkage = match self.linkage {
            Linkage::Internal => None,
            Linkage::Extern => Some("extern"),
            Linkage::Export => Some("export"),
        };
        let owner = self.owner.as_ref().map(|owner| list!["owner", owner.name.node(), all(&owner.generics)]);
        let receiver = self.receiver.map(|receiver| if receiver.mutable { list!["mut", "this"] } else { atom("this") });
        list![
            if self.body.is_some() { "fun" } else { "prototype" },
            linkage,
            owner,
            self.name.node(),
            group("generics", &self.generics),
            list![receiver, all(&self.parameters), self.variadic.then_some("...")],
            group("result", &self.result),
            self.body.as_ref().map(|body| lines(&body.statements)),
        ]
    }
}

impl ToNode for Parameter {
    fn node(&self) -> Node {
        list![self.name.node(), self.rest.then_some("..."), all(&self.ty), group("default", &self.default)]
    }
}

impl ToNode for TypeDeclaration {
    fn node(&self) -> Node {
        let (keyword, parts) = match &self.definition {
            TypeDefinition::Struct(fields) => ("struct", lines(fields)),
            TypeDefinition::Enum(variants) => ("enum", all(variants)),
            TypeDefinition::Named(ty) => ("type", vec![ty.node()]),
        };
        list![keyword, self.name.node(), group("generics", &self.generics), parts]
    }
}

impl ToNode for crate::ast::Variant {
    fn node(&self) -> Node {
        let is_bare = self.fields.is_empty() && self.number.is_none();
        if is_bare {
            self.name.node()
        } else {
            list![self.name.node(), all(&self.fields), group("number", &self.number)]
        }
    }
}

impl ToNode for Field {
    fn node(&self) -> Node {
        let field = list![self.name.node(), self.ty.node(), group("default", &self.default)];
        if self.private { list!["private", field] } else { field }
    }
}

impl ToNode for TypeExpr {
    fn node(&self) -> Node {
        match &self.kind {
            TypeExprKind::Error => list!["error"],
            TypeExprKind::Named { package, name, arguments } => {
                let name = package.map_or_else(|| name.node(), |package| list![".", package.node(), name.node()]);
                if arguments.is_empty() { name } else { list!["instance", name, all(arguments)] }
            }
            TypeExprKind::Constant(value) => value.node(),
            TypeExprKind::Fallible { value, error } => list!["fails", or_blank(value.as_deref()), error.node()],
            TypeExprKind::Tuple(elements) => list!["tuple", all(elements)],
            TypeExprKind::Optional(payload) => list!["?", payload.node()],
            TypeExprKind::Reference { mutable, target } => list![if *mutable { "mut&" } else { "&" }, target.node()],
            TypeExprKind::Pointer(target) => list!["*", target.node()],
            TypeExprKind::Shared(list) => list!["@", list.node()],
            TypeExprKind::Dynamic(element) => list!["dynamic", element.node()],
            TypeExprKind::Fixed { element, length } => list!["fixed", element.node(), or_blank(length.as_deref())],
            TypeExprKind::Function { external, owns, parameters, result } => {
                list![
                    if *external {
                        "extern-fun"
                    } else if *owns {
                        "own fun"
                    } else {
                        "fun"
                    },
                    list![all(parameters)],
                    group("result", result.as_deref())
                ]
            }
        }
    }
}

impl ToNode for Statement {
    fn node(&self) -> Node {
        match &self.kind {
            StatementKind::Expr(value) => value.node(),
            StatementKind::Declare(declaration) => {
                let Declaration { external, constant, names, ty, values } = &**declaration;
                let variable = if *external { "extern-var" } else { "var" };
                list![if *constant { "const" } else { variable }, all(names), group("type", ty), group("value", values)]
            }
            StatementKind::Assign { targets, values } => match (targets.as_slice(), values.as_slice()) {
                ([target], [value]) => list!["=", target.node(), value.node()],
                _ => list!["=", group("targets", targets), group("values", values)],
            },
            StatementKind::AssignGlobals { names, values } => list!["global", all(&**names), group("value", values)],
            StatementKind::Update { target, operator, value } => {
                let suffix = if value.is_some() { "=" } else { operator.spelling() };
                list![atom(format_args!("{}{suffix}", operator.spelling())), target.node(), all(value.as_deref())]
            }
            StatementKind::For(repeated) => {
                let keyword = if repeated.constant { "const-for" } else { "for" };
                list![keyword, repeated.header.node(), lines(&repeated.body.statements)]
            }
            StatementKind::Break => list!["break"],
            StatementKind::Continue => list!["continue"],
            StatementKind::Return(value) => list!["return", all(value)],
            StatementKind::Arena { bytes, body } => list!["arena", bytes.node(), lines(&body.statements)],
        }
    }
}

impl ToNode for ForHeader {
    fn node(&self) -> Node {
        match self {
            ForHeader::Forever => list!["forever"],
            ForHeader::While(condition) => list!["while", condition.node()],
            ForHeader::Clauses { init, condition, step } => {
                list!["clauses", or_blank(init.as_deref()), or_blank(condition.as_ref()), or_blank(step.as_deref())]
            }
            ForHeader::Each(each) => each.node(),
        }
    }
}

impl ToNode for Each {
    fn node(&self) -> Node {
        let element = if self.by_reference { list!["&", self.element.node()] } else { self.element.node() };
        let order = if self.reverse { "each-reverse" } else { "each" };
        list![if self.parallel { "each-parallel" } else { order }, all(&self.index), element, self.source.node()]
    }
}

impl ToNode for Condition {
    fn node(&self) -> Node {
        match self {
            Condition::Test(value) => value.node(),
            Condition::Let(binding) => {
                list!["let", binding.pattern.node(), binding.subject.node(), group("guard", &binding.guard)]
            }
        }
    }
}

impl ToNode for Expr {
    fn node(&self) -> Node {
        match &self.kind {
            ExprKind::Error => list!["error"],
            &ExprKind::Integer(Packed(value)) => atom(value),
            ExprKind::Float(text) | ExprKind::Name(text) => atom(text),
            ExprKind::Bool(value) => atom(value),
            ExprKind::Nil => atom("nil"),
            ExprKind::Text(bytes) => quoted(bytes),
            ExprKind::Interpolation(pieces) => list!["interpolate", all(pieces)],
            ExprKind::Type(ty) => list!["type", ty.node()],
            ExprKind::Parenthesized(inner) => list!["group", inner.node()],
            ExprKind::Tuple(elements) => list!["tuple", all(elements)],
            ExprKind::Array(elements) => list!["array", all(elements)],
            ExprKind::Shared(array) => list!["@", array.node()],
            ExprKind::Unary(operator, operand) => list![operator.node(), operand.node()],
            ExprKind::Binary { operator, left, right, .. } => list![operator.spelling(), left.node(), right.node()],
            ExprKind::Range { start, end, inclusive } => {
                list![if *inclusive { "..=" } else { ".." }, start.node(), end.node()]
            }
            ExprKind::Unwrap(optional) => list!["unwrap", optional.node()],
            ExprKind::Member(base, name) => list![".", base.node(), name.node()],
            ExprKind::Index { base, subscripts, unchecked } => {
                list![if *unchecked { "index-unchecked" } else { "index" }, base.node(), all(subscripts)]
            }
            ExprKind::Call(call) => {
                list!["call", call.callee.node(), group("types", &call.type_arguments), all(&call.arguments)]
            }
            ExprKind::Function(literal) => {
                let FunctionLiteral { owns, parameters, result, body } = &**literal;
                list![
                    if *owns { "own fun" } else { "fun" },
                    list![all(parameters)],
                    group("result", result),
                    lines(&body.statements)
                ]
            }
            ExprKind::Try(call) => list!["try", call.node()],
            ExprKind::Fail(error) => list!["fail", error.node()],
            ExprKind::Catch(catch) => {
                list!["catch", catch.call.node(), catch.error.node(), lines(&catch.handler.statements)]
            }
            ExprKind::If(chain) => chain.node(),
            ExprKind::Switch(switch) => switch.node(),
            ExprKind::Block(block) => list!["block", lines(&block.statements)],
            ExprKind::Unsafe(block) => list!["unsafe", lines(&block.statements)],
        }
    }
}

impl ToNode for UnaryOperator {
    fn node(&self) -> Node {
        atom(match self {
            UnaryOperator::Negate => "-",
            UnaryOperator::Not => "!",
            UnaryOperator::Complement => "~",
            UnaryOperator::Borrow => "&",
            UnaryOperator::Dereference => "*",
        })
    }
}

impl ToNode for TextPiece {
    fn node(&self) -> Node {
        match self {
            TextPiece::Literal(bytes) => quoted(bytes),
            TextPiece::Hole(value, format) => list![
                "hole",
                value.node(),
                format.left_aligned.then_some("left"),
                format.zero_padded.then_some("zeros"),
                (format.width > 0).then(|| list!["width", atom(format.width)]),
                format.decimals.map(|decimals| list!["decimals", atom(decimals)]),
                format.scientific.then_some("scientific"),
                format.radix.map(|radix| match radix {
                    Radix::Binary => "binary",
                    Radix::Octal => "octal",
                    Radix::Hex => "hex",
                    Radix::UpperHex => "upper-hex",
                    Radix::Character => "character",
                }),
            ],
        }
    }
}

impl ToNode for ArrayElement {
    fn node(&self) -> Node {
        if self.clauses.is_empty() {
            self.value.node()
        } else {
            list!["collect", self.value.node(), all(&self.clauses)]
        }
    }
}

impl ToNode for Clause {
    fn node(&self) -> Node {
        match self {
            Clause::For(each) => each.node(),
            Clause::If(condition) => list!["when", condition.node()],
        }
    }
}

impl ToNode for Subscript {
    fn node(&self) -> Node {
        match self {
            Subscript::At(position) => position.node(),
            Subscript::Range { start, end, kind } => {
                let separator = match kind {
                    RangeEnd::Exclusive => ":",
                    RangeEnd::Inclusive => "..=",
                    RangeEnd::Count => "+:",
                };
                list![separator, or_blank(start.as_deref()), or_blank(end.as_deref())]
            }
        }
    }
}

impl ToNode for Position {
    fn node(&self) -> Node {
        if self.from_end { list!["from-end", self.offset.node()] } else { self.offset.node() }
    }
}

impl ToNode for Argument {
    fn node(&self) -> Node {
        let value = if self.spread { list!["spread", self.value.node()] } else { self.value.node() };
        match self.name {
            Some(name) => list!["named", name.node(), value],
            None => value,
        }
    }
}

fn arm(head: &str, guards: Vec<Node>, body: &Block) -> Node {
    line(list![head, guards, lines(&body.statements)])
}

impl ToNode for If {
    fn node(&self) -> Node {
        let arms = self.arms.iter().map(|(condition, body)| arm("when", all([condition]), body));
        let otherwise = self.otherwise.as_ref().map(|body| arm("else", Vec::new(), body));
        list![if self.constant { "const-if" } else { "if" }, arms.collect::<Vec<_>>(), otherwise]
    }
}

impl ToNode for Switch {
    fn node(&self) -> Node {
        let cases = self.cases.iter().map(|case| {
            arm("case", all(&case.patterns).into_iter().chain(group("guard", &case.guard)).collect(), &case.body)
        });
        let default = self.default.as_ref().map(|body| arm("default", Vec::new(), body));
        list!["switch", self.subject.node(), cases.collect::<Vec<_>>(), default]
    }
}
