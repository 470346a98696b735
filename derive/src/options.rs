//! Reads the `#[hla(...)]` attributes.

use proc_macro2::TokenStream as Code;
use quote::quote;
use syn::ext::IdentExt;
use syn::{Attribute, Field, Ident, LitStr, Result};

#[derive(Default)]
pub(crate) struct Options {
    name: Option<LitStr>,
    /// Whether the one flag that makes sense in this place is set.
    pub is_flagged: bool,
}

impl Options {
    pub(crate) fn read(attributes: &[Attribute], flag: Option<&str>) -> Result<Self> {
        let mut options = Self::default();
        for attribute in attributes.iter().filter(|own| own.path().is_ident("hla")) {
            attribute.parse_nested_meta(|option| {
                if option.path.is_ident("name") {
                    options.name = Some(option.value()?.parse()?);
                } else if flag.is_some_and(|flag| option.path.is_ident(flag)) {
                    options.is_flagged = true;
                } else {
                    let or_flag = flag.map(|flag| format!(" or `{flag}`")).unwrap_or_default();
                    return Err(option.error(format!("expected `name = \"...\"`{or_flag}")));
                }
                Ok(())
            })?;
        }
        Ok(options)
    }

    /// The code of a `Name`.
    pub(crate) fn name(&self, ident: &Ident) -> Code {
        let rust = ident.unraw().to_string();
        match &self.name {
            Some(exact) => quote!(__typed::Name { rust: #rust, exact: Some(#exact) }),
            None => quote!(__typed::Name { rust: #rust, exact: None }),
        }
    }
}

pub(crate) fn name_of_field(field: &Field) -> Result<Code> {
    let ident = field.ident.as_ref().expect("the fields have names");
    Ok(Options::read(&field.attrs, None)?.name(ident))
}
