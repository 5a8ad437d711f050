//! The C structs of types that are loaded at run time.
//!
//! Everything here rests on one promise of `rosidl`: a type's introspection library gives the true
//! size, offsets and accessors of its struct. No library is ever unloaded, so that is `'static`.

use std::alloc::{self, Layout};
use std::ffi::{CStr, c_void};
use std::ptr::NonNull;
use std::slice;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use libloading::{Library, library_filename};
use r2r_rcl::{
    rosidl_message_type_support_t as MessageSupport, rosidl_runtime_c__String as CText,
    rosidl_runtime_c__String__assignn, rosidl_runtime_c__U16String as CWideText,
    rosidl_runtime_c__U16String__assignn,
    rosidl_runtime_c__message_initialization::ROSIDL_RUNTIME_C_MSG_INIT_ALL as INIT_ALL,
    rosidl_service_type_support_t as ServiceSupport,
    rosidl_typesupport_introspection_c__MessageMember as Member,
    rosidl_typesupport_introspection_c__MessageMembers as Members,
};
use regroup_control::bridge::node::{LENGTH, Value};

// From rosidl_typesupport_introspection_c/field_types.h. The whole numbers are in `integers!`.
const FLOAT: u8 = 1;
const DOUBLE: u8 = 2;
const BOOLEAN: u8 = 6;
const STRING: u8 = 16;
const WSTRING: u8 = 17;
const MESSAGE: u8 = 18;

/// Evaluates `$body` with `$type` as the Rust type of a whole number's `$id`, or else `$other`.
macro_rules! integers {
    ($id:expr, $type:ident => $body:expr, $other:expr) => {
        integers!($id, $type, $body, $other, 4 | 7 | 8 => u8, 9 => i8, 5 | 10 => u16, 11 => i16,
            12 => u32, 13 => i32, 14 => u64, 15 => i64)
    };
    ($id:expr, $type:ident, $body:expr, $other:expr, $($ids:pat => $rust:ty),+) => {
        match $id {
            $($ids => {
                type $type = $rust;
                $body
            })+
            _ => $other,
        }
    };
}

/// The handle that `support`'s library has for a type like `pkg/msg/Name`.
///
/// # Safety
///
/// `T` must be the struct of `kind`, which is `message` or `service`.
unsafe fn handle<T>(support: &str, kind: &str, type_name: &str) -> Result<&'static T> {
    let package = type_name.split('/').next().unwrap_or_default();
    let file = library_filename(format!("{package}__{support}"));
    let symbol = format!(
        "{support}__get_{kind}_type_support_handle__{}",
        type_name.replace('/', "__")
    );
    // SAFETY: this is the library that rclpy and rclcpp load for the type, and that symbol is a
    // function with no parameters which returns a static `T`.
    unsafe {
        let library = Library::new(file).with_context(|| {
            format!("`{type_name}` needs the package `{package}`; is it installed and sourced?")
        })?;
        let get =
            Box::leak(Box::new(library)).get::<extern "C" fn() -> *const T>(symbol.as_bytes());
        let handle = get.ok().and_then(|get| get().as_ref());
        handle.with_context(|| format!("the package `{package}` has no `{type_name}`"))
    }
}

/// What rcl needs to send a type.
#[derive(Clone, Copy)]
pub(super) enum Support {
    Message(&'static MessageSupport),
    Service(&'static ServiceSupport),
}

/// The description of a message's struct.
#[derive(Clone, Copy)]
pub(super) struct Structure(&'static Members);

// SAFETY: both are constant tables of a library.
unsafe impl Sync for Support {}
unsafe impl Send for Support {}
unsafe impl Sync for Structure {}
unsafe impl Send for Structure {}

impl Support {
    pub(super) fn load(type_name: &str, is_service: bool) -> Result<Self> {
        const SUPPORT: &str = "rosidl_typesupport_c";
        // SAFETY: each variant has the struct of its kind.
        Ok(match is_service {
            true => Self::Service(unsafe { handle(SUPPORT, "service", type_name) }?),
            false => Self::Message(unsafe { handle(SUPPORT, "message", type_name) }?),
        })
    }
}

impl Structure {
    pub(super) fn load(type_name: &str) -> Result<Self> {
        // SAFETY: it is a message's handle, and of the introspection library.
        unsafe {
            Ok(Self::of(handle(
                "rosidl_typesupport_introspection_c",
                "message",
                type_name,
            )?))
        }
    }

    /// # Safety
    ///
    /// The handle must be of an introspection library.
    unsafe fn of(handle: *const MessageSupport) -> Self {
        Self(unsafe { &*(*handle).data.cast() })
    }

    fn members(self) -> impl Iterator<Item = (&'static str, &'static Member)> {
        // SAFETY: the table has that many members, whose names are C strings.
        let all = unsafe { slice::from_raw_parts(self.0.members_, self.0.member_count_ as usize) };
        (all.iter()).map(|it| {
            (
                unsafe { CStr::from_ptr(it.name_) }
                    .to_str()
                    .unwrap_or_default(),
                it,
            )
        })
    }

    fn layout(self) -> Layout {
        Layout::from_size_align(self.0.size_of_.max(1), 16).expect("a struct fits in memory")
    }

    /// A new message with its default values, to be given to [`destroy`](Self::destroy).
    pub(super) fn create(self) -> *mut c_void {
        // SAFETY: the memory has the struct's size, and the greatest alignment of a C type.
        unsafe {
            let memory = NonNull::new(alloc::alloc_zeroed(self.layout()));
            let message = memory.unwrap_or_else(|| alloc::handle_alloc_error(self.layout()));
            self.0
                .init_function
                .inspect(|init| init(message.as_ptr().cast(), INIT_ALL));
            message.as_ptr().expose_provenance();
            message.as_ptr().cast()
        }
    }

    /// # Safety
    ///
    /// `message` must be from [`create`](Self::create), and not be used again.
    pub(super) unsafe fn destroy(self, message: *mut c_void) {
        unsafe {
            self.0.fini_function.inspect(|fini| fini(message));
            alloc::dealloc(message.cast(), self.layout());
        }
    }

    /// The value at the end of `path`, which alone is read.
    ///
    /// # Safety
    ///
    /// `message` must be an initialised struct of this type.
    pub(super) unsafe fn read(self, message: *const c_void, path: &[&str]) -> Option<Value> {
        let field = |member: &Member, path| unsafe {
            read_field(member, message.byte_add(member.offset_ as usize), path)
        };
        match path {
            [name, rest @ ..] => field(self.members().find(|it| it.0 == *name)?.1, rest),
            [] => {
                let fields = self.members();
                let fields =
                    fields.filter_map(|(name, it)| Some((name.to_owned(), field(it, &[])?)));
                Some(Value::Message(fields.collect()))
            }
        }
    }

    /// Sets the fields that `value` has. A value that does not fit is an error, and harms nothing.
    ///
    /// # Safety
    ///
    /// `message` must be an initialised struct of this type, to which nothing else refers.
    pub(super) unsafe fn write(
        self,
        message: *mut c_void,
        value: &Value,
        now: Duration,
    ) -> Result<()> {
        let (sec, nanosec) = (now.as_secs().into(), now.subsec_nanos().into());
        let fields = match value {
            Value::Message(fields) => fields,
            Value::Now => {
                let time = [
                    ("sec", Value::Integer(sec)),
                    ("nanosec", Value::Integer(nanosec)),
                ];
                return unsafe { self.write(message, &Value::message(time), now) };
            }
            other => bail!("{other} is not a message"),
        };
        fields.iter().try_for_each(|(name, value)| {
            let found = self.members().find(|it| it.0 == name);
            let (_, member) = found.with_context(|| format!("there is no field `{name}`"))?;
            unsafe {
                write_field(
                    member,
                    message.byte_add(member.offset_ as usize),
                    value,
                    now,
                )
            }
            .with_context(|| format!("in `{name}`"))
        })
    }
}

// In the four functions below, `at` must point to the field of `member`, or to one of its items.

unsafe fn read_field(member: &Member, at: *const c_void, path: &[&str]) -> Option<Value> {
    if !member.is_array_ {
        return unsafe { read_item(member, at, path) };
    }
    let (length, get) = (
        unsafe { member.size_function?(at) },
        member.get_const_function?,
    );
    let item = |index, path| unsafe { read_item(member, get(at, index), path) };
    match path {
        [] => (0..length)
            .map(|index| item(index, &[]))
            .collect::<Option<_>>()
            .map(Value::List),
        [LENGTH] => Some(Value::Integer(length as i128)),
        [step, rest @ ..] => item(Value::index(step, length)?, rest),
    }
}

unsafe fn read_item(member: &Member, at: *const c_void, path: &[&str]) -> Option<Value> {
    unsafe fn units<'a, T>(data: *const T, size: usize) -> &'a [T] {
        if size == 0 {
            &[]
        } else {
            unsafe { slice::from_raw_parts(data, size) }
        }
    }
    Some(unsafe {
        match member.type_id_ {
            MESSAGE => Structure::of(member.members_).read(at, path)?,
            _ if !path.is_empty() => return None,
            // Through its shortest decimal form, or a float32 of 0.2 would be above a file's 0.2.
            FLOAT => Value::Float((*at.cast::<f32>()).to_string().parse().ok()?),
            DOUBLE => Value::Float(*at.cast()),
            BOOLEAN => Value::Bool(*at.cast::<u8>() != 0),
            STRING => {
                let CText { data, size, .. } = *at.cast();
                Value::Text(String::from_utf8_lossy(units(data.cast(), size)).into_owned())
            }
            WSTRING => {
                let CWideText { data, size, .. } = *at.cast();
                Value::Text(String::from_utf16_lossy(units(data, size)))
            }
            id => integers!(id, T => Value::Integer((*at.cast::<T>()).into()), return None),
        }
    })
}

unsafe fn write_field(
    member: &Member,
    at: *mut c_void,
    value: &Value,
    now: Duration,
) -> Result<()> {
    let items = match (member.is_array_, value) {
        (false, _) => return unsafe { write_item(member, at, value, now) },
        (true, Value::List(items)) => items,
        (true, other) => bail!("{other} is not a list"),
    };
    let is_bounded = !member.is_upper_bound_ || items.len() <= member.array_size_;
    // Only a sequence can be resized.
    let fits = match member.resize_function {
        Some(resize) => is_bounded && unsafe { resize(at, items.len()) },
        None => items.len() == member.array_size_,
    };
    ensure!(fits, "{} items do not fit", items.len());
    let get = member.get_function.context("its items cannot be set")?;
    let mut items = items.iter().enumerate();
    items.try_for_each(|(index, item)| unsafe { write_item(member, get(at, index), item, now) })
}

unsafe fn write_item(member: &Member, at: *mut c_void, value: &Value, now: Duration) -> Result<()> {
    let misfit = || anyhow!("{value} does not fit");
    let has_room = |length| !(1..length).contains(&member.string_upper_bound_);
    unsafe {
        match (member.type_id_, value) {
            (MESSAGE, _) => Structure::of(member.members_).write(at, value, now)?,
            (FLOAT, &Value::Float(number)) => *at.cast() = number as f32,
            (DOUBLE, &Value::Float(number)) => *at.cast() = number,
            (BOOLEAN, &Value::Bool(truth)) => *at.cast() = truth,
            (STRING, Value::Text(text)) => {
                let assign = || {
                    rosidl_runtime_c__String__assignn(at.cast(), text.as_ptr().cast(), text.len())
                };
                ensure!(has_room(text.len()) && assign(), misfit());
            }
            (WSTRING, Value::Text(text)) => {
                let text = Vec::from_iter(text.encode_utf16());
                let assign =
                    || rosidl_runtime_c__U16String__assignn(at.cast(), text.as_ptr(), text.len());
                ensure!(has_room(text.len()) && assign(), misfit());
            }
            (id, &Value::Integer(number)) => integers!(
                id,
                T => *at.cast() = T::try_from(number).map_err(|_| misfit())?,
                bail!(misfit())
            ),
            _ => bail!(misfit()),
        }
    }
    Ok(())
}
