//! Counters and subscripts, each with a range that says how long an array must be for it.

/// `least <= text < size - slack`, where `size` names no counter.
#[derive(Clone)]
pub struct Index {
    pub text: String,
    pub size: String,
    pub least: i64,
    pub slack: i64,
}

pub fn plus(text: &str, offset: i64) -> String {
    match (text.parse::<i64>(), offset) {
        (Ok(value), _) => (value + offset).to_string(),
        (_, 0) => text.into(),
        (_, ..0) => format!("{text} - {}", -offset),
        _ => format!("{text} + {offset}"),
    }
}

/// Fit to be a factor.
pub fn grouped(text: &str) -> String {
    if text.contains(' ') { format!("({text})") } else { text.into() }
}

impl Index {
    pub fn below(size: impl Into<String>, text: impl Into<String>) -> Index {
        Index { text: text.into(), size: size.into(), least: 0, slack: 0 }
    }

    pub fn constant(value: i64) -> Index {
        Index { least: value, ..Index::below((value + 1).to_string(), value.to_string()) }
    }

    pub fn limit(&self) -> String {
        plus(&self.size, -self.slack)
    }

    /// No further down than to 0.
    pub fn shifted(&self, offset: i64) -> Index {
        let offset = offset.max(-self.least);
        let (least, slack) = (self.least + offset, self.slack - offset);
        Index { text: plus(&self.text, offset), size: self.size.clone(), least, slack }
    }

    pub fn clamped(&self, offset: i64) -> Index {
        let moved = plus(&self.text, offset);
        let text = if offset < 0 { format!("max({moved}, 0)") } else { format!("min({moved}, {} - 1)", self.size) };
        Index::below(&self.size, text)
    }

    pub fn mirrored(&self) -> Index {
        Index::below(self.limit(), format!("{} - {}", plus(&self.size, -self.slack - 1), grouped(&self.text)))
    }

    pub fn halved(&self) -> Index {
        Index { text: format!("{} / 2", grouped(&self.text)), least: 0, ..self.clone() }
    }

    pub fn skewed(&self, other: &Index) -> Index {
        Index {
            text: format!("{} + {}", self.text, other.text),
            size: format!("{} + {}", self.size, other.size),
            least: self.least + other.least,
            slack: self.slack + other.slack + 1,
        }
    }

    /// Two axes as one.
    pub fn folded(&self, inner: &Index) -> Index {
        let pitch = grouped(&inner.limit());
        let text = format!("{} * {pitch} + {}", grouped(&self.text), inner.text);
        Index::below(format!("{} * {pitch}", grouped(&self.limit())), text)
    }
}
