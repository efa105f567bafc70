import type { AVMNW_IP_ADDRESS, AVMNW_IPRoute } from './config/values.js';
import type { AVMNW_UNSET } from './constants.js';
import type { BOOL, NwResult, SizedText } from './convention.js';
import type { CryptProviderCallbacks, Step1Callbacks } from './providers/crypt.js';
import type { AVMNW_IPSECCALLBACK } from './providers/ipsec.js';
import type { AVMNW_PASSWORDCALLBACK, HWND } from './providers/password.js';
import type { Semaphore } from './providers/semaphore.js';

type Done<Outputs = unknown> = Promise<NwResult<Outputs>>;
/** A function whose output parameter is `value`. */
type Gives<Value> = Done<{ value: Value }>;
type OrUnset<Value> = Value | typeof AVMNW_UNSET;

/** The outputs of AVMNW_Module_GetStatus. Each size is that of the whole text, with a terminating zero. */
export interface ModuleStatus {
  /** The product's name and version. */
  szVersion: string;
  /** The bytes that all of `szVersion` needs. */
  nVersionSize: number;
  /** For people: the process, when it started, and its running modules. */
  szRunInfo: string;
  /** The bytes that all of `szRunInfo` needs. */
  nRunInfoSize: number;
}

/** The functions of one client, in the specification's order. Those on objects and attributes need AVMNW_Config_Open. */
export interface NwApi {
  /** Must come before every other function. */
  AVMNW_Register(pReserved?: null): Done;
  /** Releases all that the client holds: the configuration, its places as a provider, and its handles. */
  AVMNW_Unregister(): Done;

  /** Opens the configuration. AVMNW_ERROR_BUSY while another client has it open. */
  AVMNW_Config_Open(): Done;
  /** Closes the configuration, and discards what was not committed. */
  AVMNW_Config_Close(): Done;
  /** Keeps the product's own tools from changing the configuration. This API always may. */
  AVMNW_Config_Lock(bLock: BOOL): Done;
  /** As AVMNW_Config_Lock, for all but users, their groups and caller numbers, and pools. */
  AVMNW_Config_Lock_MPRI(bLock: BOOL): Done;
  /** Admits or refuses users, from the next call on. */
  AVMNW_Config_EnableAccessServer(bEnable: BOOL): Done;

  /** Makes a new object with default values the current one. It is stored by `Create`, or by `Unuse(true)`. */
  AVMNW_Config_Object_UseNew(ObjectType: number): Done;
  /** Stores the new current object, and gives its ID. There is then no current object. */
  AVMNW_Config_Object_Create(): Gives<number>;
  /** Gives the ID of a type's first object. Each type has a cursor of its own. */
  AVMNW_Config_Object_FindFirst(ObjectType: number): Gives<number>;
  /** Gives the ID of a type's next object, or AVMNW_ERROR_NOTFOUND after the last. */
  AVMNW_Config_Object_FindNext(ObjectType: number): Gives<number>;
  /** Makes the object with this AVMNW_Attrib_szName, or a CLI with this AVMNW_Attrib_szNumber, the current one. */
  AVMNW_Config_Object_UseByText(ObjectType: number, TextAttribute: number, szTextValue: string): Done;
  /** Makes the object with this AVMNW_Attrib_nID, or a controller with this number, the current one. */
  AVMNW_Config_Object_UseByNumber(ObjectType: number, NumberAttribute: number, nNumberValue: number): Done;
  /** Deletes the current object. AVMNW_ERROR_CONFIG while another refers to it. */
  AVMNW_Config_Object_Delete(): Done;
  /** Stores or discards the current object's changes. With AVMNW_ERROR_CONFIG, `value` is the offending attribute. */
  AVMNW_Config_Object_Unuse(bCommitChanges: BOOL): Gives<number>;

  /** Gives a text of the current object, cut to fit `nMaxSize` bytes with a terminating zero. Unset is `''`. */
  AVMNW_Config_Attribute_GetText(Attribute: number, nMaxSize?: number): Done<SizedText>;
  /** Sets a text of the current object. `''` unsets it. */
  AVMNW_Config_Attribute_SetText(Attribute: number, szText: OrUnset<string>): Done;
  /** Gives a number of the current object, or an enumeration's constant. Unset is 0. */
  AVMNW_Config_Attribute_GetNumber(Attribute: number): Gives<number>;
  /** Sets a number of the current object. 0 unsets one that has no default and cannot be 0. */
  AVMNW_Config_Attribute_SetNumber(Attribute: number, nNumber: OrUnset<number>): Done;
  /** Gives a boolean of the current object. */
  AVMNW_Config_Attribute_GetBool(Attribute: number): Gives<boolean>;
  /** Sets a boolean of the current object. */
  AVMNW_Config_Attribute_SetBool(Attribute: number, Bool: OrUnset<BOOL>): Done;
  /** Gives a route of the current object. Unset is 0.0.0.0/0. */
  AVMNW_Config_Attribute_GetIPRoute(Attribute: number): Gives<AVMNW_IPRoute<string>>;
  /** Sets a route of the current object. */
  AVMNW_Config_Attribute_SetIPRoute(Attribute: number, pIPRoute: OrUnset<AVMNW_IPRoute>): Done;

  /** Gives a pool's reserved address that nobody has. The input is any address of that pool, or 0 for all pools. */
  AVMNW_Config_FindUnusedStaticIPAddress(IPAddress?: AVMNW_IP_ADDRESS): Gives<string>;
  /** Moves an IP or SAP filter rule behind another of its set, or with 0 to the front. Both are given by ID. */
  AVMNW_Config_PutFilterRuleAfter(ObjectType: number, FilterRuleObject: number, FilterRuleAfterObject: number): Done;

  /** Stores a target with default values. The specification calls this function and the next six outdated. */
  AVMNW_Config_Target_Create(szName: string): Done;
  /** Makes a target, or a user, the current object. */
  AVMNW_Config_Target_Use(szName: string): Done;
  /** Gives the first target's name. */
  AVMNW_Config_Target_FindFirst(nMaxSize?: number): Done<SizedText>;
  /** Gives the next target's name, or AVMNW_ERROR_NOTFOUND after the last. */
  AVMNW_Config_Target_FindNext(nMaxSize?: number): Done<SizedText>;
  /** Stores a controller with default values: a virtual line, or for 17 a PPPoE line. */
  AVMNW_Config_Controller_Create(CAPI20Controller: number): Done;
  /** Makes a controller the current object. */
  AVMNW_Config_Controller_Use(CAPI20Controller: number): Done;
  /** Makes the product the current object. */
  AVMNW_Config_Product_Use(): Done;

  /** Starts the modules, in a new daemon if none runs. `value` resolves to true once they have stopped. */
  AVMNW_Module_Start(eProductModules: number): Gives<Promise<boolean>>;
  /** Stops the modules. A daemon exits with its last. */
  AVMNW_Module_Stop(eProductModules: number): Done;
  /** AVMNW_OK if all of the modules run; otherwise AVMNW_ERROR_PARTLY or AVMNW_ERROR_NONE. */
  AVMNW_Module_GetStatus(eProductModules: number, nVersionSize?: number, nRunInfoSize?: number): Gives<ModuleStatus>;

  /** Becomes the password provider, or ceases to be. Each query signals `value`, or posts `msg` to `hWnd` if given. */
  AVMNW_PasswordProvider_Register(bRegister: BOOL, dwFlags?: 0, hWnd?: HWND | null, msg?: unknown): Gives<Semaphore>;
  /** Has the callback answer the oldest query, if one waits. */
  AVMNW_PasswordProvider_Callback<Private>(pPrivate: Private, pCallbackFunction: AVMNW_PASSWORDCALLBACK<Private>): Done;

  /** Challenges a user or target with CHAP again, on each of its links. One that fails is disconnected. */
  AVMNW_Connection_Authenticate(szTargetName: string): Done;
  /** Changes the key of the data that goes to a user or target, or without a name to all. */
  AVMNW_Connection_InvalidateSessionKey(szTargetName?: string | null): Done;

  /** Becomes the crypt provider; without a subject, in Step 1 mode. Each query signals `value`. */
  AVMNW_CryptProvider_Register(
    pCallbacks: CryptProviderCallbacks | Step1Callbacks,
    szDName_Issuer?: string | null,
    szDName_Subject?: string | null,
  ): Gives<Semaphore>;
  /** Has one of the registered callbacks answer the oldest query, if one waits. */
  AVMNW_CryptProvider_Callback(pPrivate?: unknown): Done;
  /** Ceases to be the crypt provider. AVMNW_ERROR from inside a callback. */
  AVMNW_CryptProvider_Unregister(): Done;

  /** Becomes the provider of IPsec's secrets, or ceases to be. Each query signals `value`. */
  AVMNW_IPSecProvider_Register(bRegister: BOOL, dwFlags?: 0): Gives<Semaphore>;
  /** Has the callback answer the oldest query, if one waits. */
  AVMNW_IPSecProvider_Callback<Private>(pPrivate: Private, pCallbackFunction: AVMNW_IPSECCALLBACK<Private>): Done;
}
