// AVM's header is lost, so the numbers are ours. They never change.

/** The function has succeeded. */
export const AVMNW_OK = 0;
/** Any other failure, such as a call before AVMNW_Register or AVMNW_Config_Open. */
export const AVMNW_ERROR = 1;
/** Registering, starting or stopping has failed. */
export const AVMNW_ERROR_FAILED = 2;
/** An input is illegal. */
export const AVMNW_ERROR_PARAM = 3;
/** Another client has the configuration open, or is the provider. */
export const AVMNW_ERROR_BUSY = 4;
/** The configuration's store cannot be read or written. */
export const AVMNW_ERROR_DB = 5;
/** The product object can be neither created nor deleted. */
export const AVMNW_ERROR_NOTSUPPORTED = 6;
/** There is no such object, no further one, or no current one. */
export const AVMNW_ERROR_NOTFOUND = 7;
/** A value is not allowed, alone or together with others. */
export const AVMNW_ERROR_CONFIG = 8;
/** The current object has no such attribute, or has it with another type. */
export const AVMNW_ERROR_ATTRIB = 9;
/** The name or number is taken. */
export const AVMNW_ERROR_EXIST = 10;
/** Some of the modules run, but not all. */
export const AVMNW_ERROR_PARTLY = 11;
/** None of the modules runs. */
export const AVMNW_ERROR_NONE = 12;
/** From `pReceiveCertificate`: the certificate is forged, expired or otherwise not valid. */
export const AVMNW_CERT_INVALID = 13;
/** From `pReceiveCertificate`: the provider's policy does not admit the certificate. */
export const AVMNW_CERT_REJECT = 14;

/** The modules `routing`, `access-server` and `admin`. */
export const eProductModulesAll = 0;
/** The module `routing`, which serves targets. */
export const eProductModulesRoutingRuntime = 1;
/** The modules `routing` and `access-server`, which serve targets and users. */
export const eProductModulesRuntime = 2;
/** The module `admin`, which lets the command dial, hang up and trace. */
export const eProductModulesAdmin = 3;
/** The modules `routing` and `admin`. */
export const eProductModulesRoutingRuntimeAndAdmin = 4;

/** The longest user name, in bytes of UTF-8 without a terminating zero. */
export const AVMNW_MAX_USERNAME = 255;
/** The longest password, in bytes without a terminating zero. */
export const AVMNW_MAX_PASSWORD = 255;
/** The longest name of a user or target, in bytes of UTF-8 without a terminating zero. */
export const AVMNW_MAX_TARGETNAME = 255;

/** For any Set function: the attribute goes back to its group's value or its default. AVM's API has no such thing. */
export const AVMNW_UNSET: unique symbol = Symbol('AVMNW_UNSET');
