// A registry knows these files itself, so a schema imports them with no reference.
// protobufjs has some of them, but with the fields' names in camel case.

/** Each of these files numbers its fields in order, with no gaps. */
const fields = (list: string, first = 1): string =>
  list
    .split(', ')
    .map((field, i) => `${field} = ${first + i};`)
    .join(' ');
const message = (name: string, ...body: string[]): string => `message ${name} { ${body.join(' ')} }`;
const plain = (name: string, list: string): string => message(name, fields(list));
const oneof = (name: string, list: string, first = 1): string => `oneof ${name} { ${fields(list, first)} }`;
const enumOf = (name: string, values: string): string => `enum ${name} { ${fields(values, 0)} }`;
const uses = (name: string): string => `import "google/protobuf/${name}.proto";`;

const FILES: Readonly<Record<string, readonly string[]>> = {
  'google/protobuf/any.proto': [plain('Any', 'string type_url, bytes value')],
  // Only what a schema extends to declare options of its own.
  'google/protobuf/descriptor.proto': 'File Message Field Oneof Enum EnumValue Service Method ExtensionRange'
    .split(' ')
    .map((kind) => message(`${kind}Options`)),
  'google/protobuf/duration.proto': [plain('Duration', 'int64 seconds, int32 nanos')],
  'google/protobuf/empty.proto': [message('Empty')],
  'google/protobuf/field_mask.proto': [plain('FieldMask', 'repeated string paths')],
  'google/protobuf/struct.proto': [
    plain('Struct', 'map<string,Value> fields'),
    plain('ListValue', 'repeated Value values'),
    enumOf('NullValue', 'NULL_VALUE'),
    message(
      'Value',
      oneof(
        'kind',
        'NullValue null_value, double number_value, string string_value, bool bool_value, Struct struct_value, ' +
          'ListValue list_value',
      ),
    ),
  ],
  'google/protobuf/timestamp.proto': [plain('Timestamp', 'int64 seconds, int32 nanos')],
  'google/protobuf/wrappers.proto': 'Double Float Int64 UInt64 Int32 UInt32 Bool String Bytes'
    .split(' ')
    .map((type) => plain(`${type}Value`, `${type.toLowerCase()} value`)),

  'google/type/calendar_period.proto': [
    enumOf('CalendarPeriod', 'CALENDAR_PERIOD_UNSPECIFIED, DAY, WEEK, FORTNIGHT, MONTH, QUARTER, HALF, YEAR'),
  ],
  'google/type/color.proto': [
    uses('wrappers'),
    plain('Color', 'float red, float green, float blue, google.protobuf.FloatValue alpha'),
  ],
  'google/type/date.proto': [plain('Date', 'int32 year, int32 month, int32 day')],
  'google/type/datetime.proto': [
    uses('duration'),
    plain('TimeZone', 'string id, string version'),
    message(
      'DateTime',
      fields('int32 year, int32 month, int32 day, int32 hours, int32 minutes, int32 seconds, int32 nanos'),
      oneof('time_offset', 'google.protobuf.Duration utc_offset, TimeZone time_zone', 8),
    ),
  ],
  'google/type/dayofweek.proto': [
    enumOf('DayOfWeek', 'DAY_OF_WEEK_UNSPECIFIED, MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY'),
  ],
  'google/type/decimal.proto': [plain('Decimal', 'string value')],
  'google/type/expr.proto': [plain('Expr', 'string expression, string title, string description, string location')],
  'google/type/fraction.proto': [plain('Fraction', 'int64 numerator, int64 denominator')],
  'google/type/interval.proto': [
    uses('timestamp'),
    plain('Interval', 'google.protobuf.Timestamp start_time, google.protobuf.Timestamp end_time'),
  ],
  'google/type/latlng.proto': [plain('LatLng', 'double latitude, double longitude')],
  'google/type/localized_text.proto': [plain('LocalizedText', 'string text, string language_code')],
  'google/type/money.proto': [plain('Money', 'string currency_code, int64 units, int32 nanos')],
  'google/type/month.proto': [
    enumOf(
      'Month',
      'MONTH_UNSPECIFIED, JANUARY, FEBRUARY, MARCH, APRIL, MAY, JUNE, JULY, AUGUST, SEPTEMBER, OCTOBER, NOVEMBER, ' +
        'DECEMBER',
    ),
  ],
  'google/type/phone_number.proto': [
    message(
      'PhoneNumber',
      plain('ShortCode', 'string region_code, string number'),
      oneof('kind', 'string e164_number, ShortCode short_code'),
      fields('string extension', 3),
    ),
  ],
  'google/type/postal_address.proto': [
    plain(
      'PostalAddress',
      'int32 revision, string region_code, string language_code, string postal_code, string sorting_code, ' +
        'string administrative_area, string locality, string sublocality, repeated string address_lines, ' +
        'repeated string recipients, string organization',
    ),
  ],
  'google/type/quaternion.proto': [plain('Quaternion', 'double x, double y, double z, double w')],
  'google/type/timeofday.proto': [plain('TimeOfDay', 'int32 hours, int32 minutes, int32 seconds, int32 nanos')],

  // Without its options, since protobufjs never looks up an option's declaration.
  'confluent/meta.proto': [plain('Meta', 'string doc, map<string,string> params, repeated string tags')],
  'confluent/type/decimal.proto': [plain('Decimal', 'bytes value, uint32 precision, int32 scale')],
};

/** The text of a built-in file. Its package is its folder. */
export function builtIn(path: string): string | undefined {
  if (!Object.hasOwn(FILES, path)) return undefined;
  return [`syntax = "proto3"; package ${path.split('/').slice(0, -1).join('.')};`, ...FILES[path]!].join('\n');
}
