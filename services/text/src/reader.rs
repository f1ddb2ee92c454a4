//! Fills a Rust type from a tree, and notes the line and field of whatever does not fit.

use serde::de::{self, DeserializeSeed, Deserializer, Error, IntoDeserializer, Visitor};

use crate::Mistake;
use crate::mistake::shown_key;
use crate::node::{Entry, Node, Typed, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalars {
    /// As Kubernetes reads them: where text is expected, `2024` needs quotes.
    Strict,
    /// Where text is expected, a number or a boolean is taken as it was spelled.
    AsText,
}

#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub(crate) node: &'a Node,
    pub(crate) scalars: Scalars,
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Mistake;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        let scalars = self.scalars;
        match &self.node.value {
            Value::Null => visitor.visit_unit(),
            Value::Text(text) | Value::Block(text) => visitor.visit_str(text),
            Value::Typed(_, spelling) if scalars == Scalars::AsText => visitor.visit_str(spelling),
            Value::Typed(Typed::Bool(flag), _) => visitor.visit_bool(*flag),
            Value::Typed(Typed::Integer(number), _) => visitor.visit_i64(*number),
            Value::Typed(Typed::Float(number), _) => visitor.visit_f64(*number),
            Value::List(items) => visitor.visit_seq(Items { rest: items.iter().enumerate(), scalars }),
            Value::Map(entries) => visitor.visit_map(Entries { rest: entries.iter(), current: None, scalars }),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        Self { scalars: Scalars::Strict, ..self }.deserialize_any(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        if self.node.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Result<V::Value, Mistake> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        match &self.node.value {
            // Keys without a value are checked too: `{disabled:true}` is one such key.
            Value::Map(entries) => match entries.iter().find(|entry| !fields.contains(&entry.key.as_str())) {
                Some(unknown) => Err(unknown.locate(Mistake::unknown_field(&unknown.key, fields))),
                None => self.deserialize_any(visitor),
            },
            // serde would fill the fields by position.
            Value::List(_) => Err(Mistake::invalid_type(de::Unexpected::Seq, &"fields")),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        let name = self.node.text().ok_or_else(|| Mistake::unknown_variant("", variants))?;
        visitor.visit_enum(name.into_deserializer())
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map identifier ignored_any
    }
}

struct Items<'a> {
    rest: std::iter::Enumerate<std::slice::Iter<'a, Node>>,
    scalars: Scalars,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Mistake;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, Mistake> {
        let Some((index, node)) = self.rest.next() else { return Ok(None) };
        let item = seed.deserialize(Reader { node, scalars: self.scalars });
        item.map(Some).map_err(|mistake| mistake.or_line(node.line).under(&format!("[{index}]")))
    }
}

struct Entries<'a> {
    rest: std::slice::Iter<'a, Entry>,
    current: Option<&'a Entry>,
    scalars: Scalars,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Mistake;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Mistake> {
        self.current = self.rest.find(|entry| !entry.node.is_null());
        self.current.map(|entry| seed.deserialize(entry.key.as_str().into_deserializer())).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Mistake> {
        let entry = self.current.take().ok_or_else(|| Mistake::new("a value has no key"))?;
        seed.deserialize(Reader { node: &entry.node, scalars: self.scalars }).map_err(|mistake| entry.locate(mistake))
    }
}

impl Entry {
    fn locate(&self, mistake: Mistake) -> Mistake {
        mistake.or_line(self.line).under(shown_key(&self.key))
    }
}
