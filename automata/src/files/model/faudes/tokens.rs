//! The tokens of a `.gen` file, which looks like XML and mostly is not.

use std::borrow::Cow;
use std::fmt;

use crate::files::text::excerpt;
use crate::model::report::Mistake;

#[derive(Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// `<Tag name="value">`. An empty element is a `Begin` and an `End`.
    Begin(Tag<'a>),
    /// `</Tag>`.
    End(&'a str),
    /// Text in quotes, which is always a name.
    Quoted(Cow<'a, str>),
    /// A name or a number.
    Bare(Cow<'a, str>),
    /// The letters of `+Co+`.
    Option(&'a str),
    /// The end of the file.
    Nothing,
}

#[derive(Debug, PartialEq)]
pub(super) struct Tag<'a> {
    pub name: &'a str,
    attributes: Vec<(&'a str, Cow<'a, str>)>,
}

impl Tag<'_> {
    pub fn get(&self, attribute: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|(name, _)| *name == attribute);
        found.map(|(_, value)| value.trim())
    }
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Begin(tag) => write!(f, "`<{}>`", excerpt(tag.name)),
            Self::End(name) => write!(f, "`</{}>`", excerpt(name)),
            Self::Quoted(text) | Self::Bare(text) => write!(f, "`{}`", excerpt(text)),
            Self::Option(letters) => write!(f, "`+{}+`", excerpt(letters)),
            Self::Nothing => f.write_str("the end of the file"),
        }
    }
}

pub(super) struct Tokens<'a> {
    length: usize,
    rest: &'a str,
    /// Where the latest token starts.
    offset: usize,
    /// The empty element whose `End` is due.
    closing: Option<&'a str>,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            length: text.len(),
            rest: text,
            offset: 0,
            closing: None,
        }
    }

    /// A mistake at the latest token.
    pub fn mistake(&self, message: impl fmt::Display) -> Mistake {
        Mistake::at(self.offset, message)
    }

    pub fn next(&mut self) -> Result<Token<'a>, Mistake> {
        if let Some(name) = self.closing.take() {
            return Ok(Token::End(name));
        }
        loop {
            self.rest = self.rest.trim_start();
            self.offset = self.length - self.rest.len();
            if self.eat("%") {
                self.take_while(|c| c != '\n');
            } else if !self.eat("<") {
                return self.word();
            } else if self.eat("!--") {
                self.through("-->")?;
            } else if self.eat("![CDATA[") {
                return Ok(Token::Quoted(self.through("]]>")?.into()));
            } else if self.eat("?") || self.eat("!") {
                self.through(">")?;
            } else if self.eat("/") {
                return Ok(Token::End(self.through(">")?.trim()));
            } else {
                return self.tag().map(Token::Begin);
            }
        }
    }

    fn word(&mut self) -> Result<Token<'a>, Mistake> {
        if self.rest.is_empty() {
            return Ok(Token::Nothing);
        }
        if let Some(text) = self.quoted()? {
            return Ok(Token::Quoted(text));
        }
        let start = self.rest;
        if self.eat("+") {
            let letters = self.take_while(|c| c.is_ascii_alphabetic());
            if self.eat("+") {
                return Ok(Token::Option(letters));
            }
            self.rest = start;
        }
        let word = self.take_while(|c| !c.is_whitespace() && c != '<');
        Ok(Token::Bare(unescape(word)))
    }

    fn quoted(&mut self) -> Result<Option<Cow<'a, str>>, Mistake> {
        let quote = ["\"", "'"].into_iter().find(|quote| self.eat(quote));
        quote
            .map(|quote| self.through(quote).map(unescape))
            .transpose()
    }

    fn tag(&mut self) -> Result<Tag<'a>, Mistake> {
        let plain = |c: char| !c.is_whitespace() && !"<>/=".contains(c);
        let mut tag = Tag {
            name: self.take_while(plain),
            attributes: Vec::new(),
        };
        loop {
            self.rest = self.rest.trim_start();
            if self.eat("/>") {
                self.closing = Some(tag.name);
                return Ok(tag);
            } else if self.eat(">") {
                return Ok(tag);
            }
            let name = self.take_while(plain);
            self.rest = self.rest.trim_start();
            if !self.eat("=") {
                return Err(self.mistake("this tag is not closed by `>`"));
            }
            self.rest = self.rest.trim_start();
            let value = match self.quoted()? {
                Some(value) => value,
                None => unescape(self.take_while(plain)),
            };
            tag.attributes.push((name, value));
        }
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let rest = self.rest.strip_prefix(prefix);
        rest.map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let taken;
        let end = self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len());
        (taken, self.rest) = self.rest.split_at(end);
        taken
    }

    /// The text up to `end`, which is passed.
    fn through(&mut self, end: &str) -> Result<&'a str, Mistake> {
        let Some((taken, rest)) = self.rest.split_once(end) else {
            return Err(self.mistake(format!("this is not closed by `{end}`")));
        };
        self.rest = rest;
        Ok(taken)
    }
}

/// Decodes the five entities that libFAUDES knows. Any other `&` stands for itself.
fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('&') {
        return text.into();
    }
    let text = text.replace("&lt;", "<").replace("&gt;", ">");
    let text = text.replace("&quot;", "\"").replace("&apos;", "'");
    text.replace("&amp;", "&").into()
}
