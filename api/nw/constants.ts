// AVM's header is lost, so the numbers are ours. They never change.

export const AVMNW_OK = 0;
export const AVMNW_ERROR = 1;
export const AVMNW_ERROR_FAILED = 2;
export const AVMNW_ERROR_PARAM = 3;
export const AVMNW_ERROR_BUSY = 4;
export const AVMNW_ERROR_DB = 5;
export const AVMNW_ERROR_NOTSUPPORTED = 6;
export const AVMNW_ERROR_NOTFOUND = 7;
export const AVMNW_ERROR_CONFIG = 8;
export const AVMNW_ERROR_ATTRIB = 9;
export const AVMNW_ERROR_EXIST = 10;
export const AVMNW_ERROR_PARTLY = 11;
export const AVMNW_ERROR_NONE = 12;
export const AVMNW_CERT_INVALID = 13;
export const AVMNW_CERT_REJECT = 14;

export const eProductModulesAll = 0;
export const eProductModulesRoutingRuntime = 1;
export const eProductModulesRuntime = 2;
export const eProductModulesAdmin = 3;
export const eProductModulesRoutingRuntimeAndAdmin = 4;

/** In bytes of UTF-8, without a terminating zero. */
export const AVMNW_MAX_USERNAME = 255;
export const AVMNW_MAX_PASSWORD = 255;
export const AVMNW_MAX_TARGETNAME = 255;

/** For any Set function: the attribute goes back to its group's value or its default. AVM's API has no such thing. */
export const AVMNW_UNSET: unique symbol = Symbol('AVMNW_UNSET');
