//! One CEL expression: compiled once, and checked so that running it is always cheap.
//!
//! The `cel` crate has no limit on cost, and recurses freely. So the length is checked before parsing,
//! loops and unlisted functions are refused, and both parsing and running get the stack that they need.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use cel::common::ast::{EntryExpr, Expr, LiteralValue, operators};
use cel::context::VariableResolver;
use cel::{Context, IdedExpr, Program, Value};

use crate::limits;

const FUNCTIONS: [&str; 9] = ["size", "int", "double", "string", "contains", "startsWith", "endsWith", "max", "min"];
const PARSER_STACK_BYTES: usize = if cfg!(debug_assertions) { 256 << 20 } else { 32 << 20 };
/// What one level of an expression, or of a payload, may take of the stack.
const LEVEL_STACK_BYTES: usize = if cfg!(debug_assertions) { 64 << 10 } else { 4 << 10 };
/// Room for the 128 levels that a payload may have, which take much less each.
const PAYLOAD_LEVELS: usize = 16;

static ROOT: LazyLock<Context<'static, 'static>> = LazyLock::new(|| {
    let mut root = Context::default();
    // These only fail if the library has the function already.
    let _ = root.add_function("max", cel::functions::max);
    let _ = root.add_function("min", cel::functions::min);
    root
});

/// The names that an expression may use.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub variables: &'a [&'a str],
    pub state: &'a [String],
}

/// What the expressions of a generator use.
#[derive(Debug, Default)]
pub(super) struct Uses {
    pub now: bool,
    /// The payload's members that are named outright, and whether it is used in any other way.
    pub members: BTreeSet<String>,
    pub whole_payload: bool,
    /// How often something from the payload may be copied into a new value.
    pub copies: usize,
}

#[derive(Debug)]
pub(super) struct Expression {
    program: Program,
    stack_bytes: usize,
}

impl Expression {
    pub fn compile(source: &str, scope: Scope<'_>, uses: &mut Uses) -> Result<Self, String> {
        if source.len() > limits::EXPRESSION_BYTES {
            return Err(format!("has {} bytes, past the limit of 1 KiB", source.len()));
        }
        stacker::grow(PARSER_STACK_BYTES, || {
            let program = Program::compile(source).map_err(|faults| match faults.errors.first() {
                Some(fault) => format!("at line {}, column {}: {}", fault.pos.0.max(1), fault.pos.1.max(1), fault.msg),
                None => "is not CEL".into(),
            })?;
            let depth = Checker { scope, uses }.check(program.expression(), false).map_err(|(id, why)| {
                let at = program.source_info().offset_for(id).map_or(0, |(start, _)| start as usize);
                let before = &source[..source.floor_char_boundary(at)];
                let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
                format!("at line {}, column {column}: {why}", before.matches('\n').count() + 1)
            })?;
            Ok(Self { program, stack_bytes: (depth + PAYLOAD_LEVELS) * LEVEL_STACK_BYTES })
        })
    }

    /// An int, or `None` for null.
    pub fn run(&self, variables: &dyn VariableResolver) -> Result<Option<i64>, String> {
        stacker::maybe_grow(self.stack_bytes, 2 * self.stack_bytes, || {
            let mut context = ROOT.new_inner_scope();
            context.set_variable_resolver(variables);
            match self.program.execute(&context) {
                Ok(Value::Int(value)) => Ok(Some(value)),
                Ok(Value::Null) => Ok(None),
                Ok(other) => Err(format!("gave a {}, not an int or null", other.type_of())),
                // The library's message may quote a whole payload.
                Err(error) => Err(error.to_string().chars().take(200).collect()),
            }
        })
    }
}

struct Checker<'a> {
    scope: Scope<'a>,
    uses: &'a mut Uses,
}

/// The node at fault, and what is wrong with it.
type Fault = (u64, String);

impl Checker<'_> {
    /// Returns the depth. `copied` says whether the node's value may become part of a new one.
    fn check(&mut self, node: &IdedExpr, copied: bool) -> Result<usize, Fault> {
        let fault = |why: String| Err((node.id, why));
        let (children, copies): (Vec<&IdedExpr>, bool) = match &node.expr {
            Expr::Literal(_) => (Vec::new(), false),
            Expr::Ident(name) => return self.variable(node, name, None, copied),
            Expr::Select(select) => match &select.operand.expr {
                Expr::Ident(name) => {
                    return self.variable(&select.operand, name, Some(&select.field), copied && !select.test);
                }
                _ => (vec![&select.operand], copied),
            },
            Expr::Call(call) => {
                let name = call.func_name.as_str();
                if let (operators::INDEX, [owner, IdedExpr { expr: Expr::Literal(LiteralValue::String(member)), .. }]) =
                    (name, &call.args[..])
                    && let Expr::Ident(name) = &owner.expr
                {
                    return self.variable(owner, name, Some(member.inner()), copied);
                }
                let is_operator =
                    !name.chars().all(|letter| letter.is_alphanumeric() || letter == '_' || letter == '.');
                if !is_operator && !FUNCTIONS.contains(&name) {
                    return fault(format!("there is no function {name}; there are has, {}", FUNCTIONS.join(", ")));
                }
                let copies = match name {
                    operators::ADD | "string" | "max" | "min" => true,
                    operators::CONDITIONAL | operators::INDEX => copied,
                    _ => false,
                };
                (call.target.as_deref().into_iter().chain(&call.args).collect(), copies)
            }
            Expr::List(list) => (list.elements.iter().collect(), true),
            Expr::Map(map) => {
                let parts = map.entries.iter().flat_map(|entry| match &entry.expr {
                    EntryExpr::MapEntry(entry) => vec![&entry.key, &entry.value],
                    EntryExpr::StructField(field) => vec![&field.value],
                });
                (parts.collect(), true)
            }
            Expr::Comprehension(_) => return fault("loops such as all, exists, map and filter are not allowed".into()),
            Expr::Struct(_) | Expr::Unspecified => return fault("messages cannot be built here".into()),
        };
        children.into_iter().try_fold(1, |depth, child| Ok(depth.max(1 + self.check(child, copies)?)))
    }

    fn variable(&mut self, node: &IdedExpr, name: &str, member: Option<&str>, copied: bool) -> Result<usize, Fault> {
        let Scope { variables, state } = self.scope;
        match (name, member) {
            _ if !variables.contains(&name) => {
                return Err((node.id, format!("there is no variable {name} here; there are {}", variables.join(", "))));
            }
            ("state", Some(member)) if !state.iter().any(|known| known == member) => {
                return Err((node.id, format!("state has no {member}; give it an initial value in custom.state")));
            }
            ("payload", Some(member)) => _ = self.uses.members.insert(member.into()),
            ("payload", None) => self.uses.whole_payload = true,
            ("now", _) => self.uses.now = true,
            _ => {}
        }
        self.uses.copies += usize::from(copied && name == "payload");
        Ok(2)
    }
}
