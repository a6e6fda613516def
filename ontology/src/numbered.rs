//! Records that can gain fields.
//!
//! Postcard identifies a struct's fields by their order alone, so a struct that derives its
//! encoding can never change. A record that is stored or signed numbers its fields instead, and
//! leaves out those that have their default value. A new field then changes the bytes of no
//! existing record, and so no digest or signature either.

/// A record starts with this plus the count of its fields. A smaller number starts the record in the
/// layout that it had before its fields were numbered.
#[doc(hidden)]
pub const NUMBERED: u32 = 64;

/// Implements `Serialize` and `Deserialize` for a struct, by the numbers of its fields.
///
/// The fields before the semicolon are always written, and the others unless they have their default
/// value. To add a field, give it the next number. A number is never used again.
///
/// ```
/// #[derive(Debug, PartialEq)]
/// struct Old { title: String }
/// bibmesh_ontology::numbered_fields!(Old { 0 title; });
///
/// #[derive(Debug, PartialEq)]
/// struct New { title: String, edition: Option<u8> }
/// bibmesh_ontology::numbered_fields!(New { 0 title; 1 edition });
///
/// let stored = postcard::to_stdvec(&Old { title: "Trees".into() })?;
/// let read: New = postcard::from_bytes(&stored)?;
/// assert_eq!(read, New { title: "Trees".into(), edition: None });
/// assert_eq!(postcard::to_stdvec(&read)?, stored);
/// # Ok::<(), postcard::Error>(())
/// ```
///
/// `formerly` names a function that reads the older layout, given its first number and the rest.
#[macro_export]
macro_rules! numbered_fields {
    (
        $record:ident { $($always:literal $required:ident),*; $($number:literal $optional:ident),* }
        $(formerly $older:path)?
    ) => {
        impl serde::Serialize for $record {
            fn serialize<S: serde::Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
                use serde::ser::SerializeTuple;

                let Self { $($required,)* $($optional,)* } = self;
                $(let $optional = $crate::numbered::unless_default($optional);)*
                let written = [$(Some($required).is_some(),)* $($optional.is_some(),)*];
                let count = written.into_iter().map(u32::from).sum::<u32>();
                let mut parts = out.serialize_tuple(1 + count as usize)?;
                parts.serialize_element(&($crate::numbered::NUMBERED + count))?;
                $(parts.serialize_element(&($always as u32, $required))?;)*
                $($optional.map_or(Ok(()), |it| parts.serialize_element(&($number as u32, it)))?;)*
                parts.end()
            }
        }

        impl<'de> serde::Deserialize<'de> for $record {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
                use serde::de::{Error, SeqAccess, Visitor};
                use $crate::numbered::{NUMBERED, next};

                struct Parts;

                impl<'de> Visitor<'de> for Parts {
                    type Value = $record;

                    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                        f.write_str(stringify!($record))
                    }

                    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> std::result::Result<$record, A::Error> {
                        let head: u32 = next(&mut parts)?;
                        $(if head < NUMBERED {
                            return $older(head, &mut parts);
                        })?
                        $(let mut $required = None;)*
                        $(let mut $optional = Default::default();)*
                        for _ in NUMBERED..head {
                            match next::<u32, _>(&mut parts)? {
                                $($always => $required = Some(next(&mut parts)?),)*
                                $($number => $optional = next(&mut parts)?,)*
                                _ => return Err(Error::custom("a field of a newer release")),
                            }
                        }
                        Ok($record {
                            $($required: $required.ok_or(Error::missing_field(stringify!($required)))?,)*
                            $($optional,)*
                        })
                    }
                }

                input.deserialize_tuple(usize::MAX, Parts)
            }
        }
    };
}

#[doc(hidden)]
pub fn unless_default<T: Default + PartialEq>(value: &T) -> Option<&T> {
    (*value != T::default()).then_some(value)
}

#[doc(hidden)]
pub fn next<'de, T: serde::Deserialize<'de>, A: serde::de::SeqAccess<'de>>(
    parts: &mut A,
) -> Result<T, A::Error> {
    parts.next_element()?.ok_or_else(|| serde::de::Error::custom("a record ends too soon"))
}
