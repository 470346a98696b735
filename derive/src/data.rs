//! Derives `HlaData`. A struct is a fixed record, and an enum an enumeration or a variant record.

use proc_macro2::TokenStream as Code;
use quote::quote;
use syn::{DataEnum, DeriveInput, Error, Fields, Result};

use crate::named_fields;
use crate::options::{Options, name_of_field};

/// The bodies of the trait's three functions.
struct Bodies {
    shape: Code,
    write: Code,
    read: Code,
}

pub(crate) fn derive(input: &DeriveInput) -> Result<Code> {
    let ident = &input.ident;
    let name = Options::read(&input.attrs, None)?.name(ident);
    let Bodies { shape, write, read } = match &input.data {
        syn::Data::Enum(data) if data.variants.is_empty() => {
            return Err(Error::new_spanned(ident, "an HLA enum needs a variant"));
        }
        syn::Data::Enum(data) => choice(&name, data)?,
        _ => record(&name, input)?,
    };
    Ok(quote! {
        #[automatically_derived]
        impl __typed::HlaData for #ident {
            fn shape() -> __typed::Shape {
                #shape
            }

            fn write(&self, plan: &__typed::Plan, writer: &mut __typed::Writer<'_>) -> __typed::Result<()> {
                #write
            }

            fn read(plan: &__typed::Plan, reader: &mut __typed::Reader<'_>) -> __typed::Result<Self> {
                #read
            }
        }
    })
}

fn record(name: &Code, input: &DeriveInput) -> Result<Bodies> {
    let fields = named_fields(input)?;
    let names = fields.iter().map(|field| name_of_field(field)).collect::<Result<Vec<_>>>()?;
    let types = fields.iter().map(|field| &field.ty);
    let idents: Vec<_> = fields.iter().map(|field| &field.ident).collect();
    Ok(Bodies {
        shape: quote! {
            const PARTS: &[__typed::Part] =
                &[#(__typed::Part { name: #names, shape: <#types as __typed::HlaData>::shape }),*];
            __typed::Shape::Record { name: #name, parts: PARTS }
        },
        write: quote! {
            let mut record = writer.record(plan)?;
            #(record.write(&self.#idents, writer)?;)*
            Ok(())
        },
        read: quote! {
            let mut record = reader.record(plan)?;
            Ok(Self { #(#idents: record.read(reader)?),* })
        },
    })
}

fn choice(name: &Code, data: &DataEnum) -> Result<Bodies> {
    let (mut cases, mut writes, mut reads) = (Vec::new(), Vec::new(), Vec::new());
    let mut unlisted = None;
    for variant in &data.variants {
        let options = Options::read(&variant.attrs, Some("unlisted"))?;
        let (ident, index) = (&variant.ident, cases.len());
        let name = options.name(ident);
        let value = match &variant.discriminant {
            Some((_, value)) => quote!(Some((#value) as i128)),
            None => quote!(None),
        };
        match &variant.fields {
            Fields::Unnamed(_) if options.is_flagged && unlisted.is_none() => {
                writes.push(quote!(Self::#ident(value) => return writer.unlisted(plan, *value)));
                unlisted = Some(quote!(Self::#ident(case.unlisted()?)));
            }
            _ if options.is_flagged => {
                return Err(Error::new_spanned(
                    variant,
                    "one variant with an `i64` can be unlisted",
                ));
            }
            Fields::Unit => {
                cases.push(quote!(__typed::Case { name: #name, value: #value, data: None }));
                writes.push(quote!(Self::#ident => #index));
                reads.push(quote!(#index => Self::#ident));
            }
            Fields::Unnamed(fields) if fields.unnamed.len() == 1 => {
                let data = &fields.unnamed[0].ty;
                let data = quote!(Some(<#data as __typed::HlaData>::shape));
                cases.push(quote!(__typed::Case { name: #name, value: #value, data: #data }));
                writes.push(
                    quote!(Self::#ident(data) => return writer.case_with(plan, #index, data)),
                );
                reads.push(quote!(#index => Self::#ident(case.data(reader)?)));
            }
            _ => {
                let why = "a variant holds nothing or one value; put several in a struct";
                return Err(Error::new_spanned(variant, why));
            }
        }
    }
    let has_unlisted = unlisted.is_some();
    let otherwise = unlisted.unwrap_or(quote!(return Err(case.refusal())));
    Ok(Bodies {
        shape: quote! {
            const CASES: &[__typed::Case] = &[#(#cases),*];
            __typed::Shape::Choice { name: #name, cases: CASES, has_unlisted: #has_unlisted }
        },
        write: quote! {
            #[allow(unreachable_code, unused_variables)]
            {
                let index = match self { #(#writes,)* };
                writer.case(plan, index)
            }
        },
        read: quote! {
            let case = reader.case(plan)?;
            Ok(match case.index { #(#reads,)* _ => #otherwise })
        },
    })
}
