// The functions, in the specification's order. Each checks its parameters and hands the work on.

import { PRODUCT_ID } from '../../config/store/store.js';
import { Client, type NwOptions } from './client.js';
import { readObjectType } from './config/objects.js';
import {
  type AVMNW_IP_ADDRESS,
  type AVMNW_IPRoute,
  BOOLEAN,
  IP_ROUTE,
  NUMBER,
  readAddress,
  TEXT,
} from './config/values.js';
import type { AVMNW_UNSET } from './constants.js';
import { type BOOL, illegal, type NwResult, readBool, readBuffer, readText, readUnsigned } from './convention.js';
import { readModules } from './product.js';
import type { CryptProviderCallbacks, Step1Callbacks } from './providers/crypt.js';
import type { AVMNW_IPSECCALLBACK } from './providers/ipsec.js';
import { type AVMNW_PASSWORDCALLBACK, type HWND, readWindow } from './providers/password.js';

type Unset = typeof AVMNW_UNSET;

/**
 * One client: what the specification calls a process. Its calls run in order, awaited or not, and never reject.
 * @example
 * const nw = createNwApi({ stateDir });
 * await nw.AVMNW_Register();
 * const { result, value } = await nw.AVMNW_Module_GetStatus(eProductModulesAll);
 */
export function createNwApi(options: NwOptions = {}): NwApi {
  return functionsOf(new Client(options));
}

export type NwApi = ReturnType<typeof functionsOf>;

// oxlint-disable-next-line typescript/explicit-function-return-type -- this table is the type's one definition
function functionsOf(client: Client) {
  const { configuration: config, product, passwords, crypt, ipsec } = client;
  const define = client.define.bind(client);
  return {
    AVMNW_Register: (pReserved?: null): Promise<NwResult> => client.register(pReserved),
    AVMNW_Unregister: client.defineOutsideCallback(() => client.unregister()),

    AVMNW_Config_Open: define(() => config.open()),
    AVMNW_Config_Close: define(() => config.close()),
    AVMNW_Config_Lock: define((bLock: BOOL) => config.setFlags({ locked: readBool('bLock', bLock) })),
    AVMNW_Config_Lock_MPRI: define((bLock: BOOL) => config.setFlags({ routerLocked: readBool('bLock', bLock) })),
    AVMNW_Config_EnableAccessServer: define((bEnable: BOOL) =>
      config.setFlags({ accessServerEnabled: readBool('bEnable', bEnable) }),
    ),

    AVMNW_Config_Object_UseNew: define((ObjectType: number) => config.objects.useNew(readObjectType(ObjectType))),
    AVMNW_Config_Object_Create: define(async () => ({ value: await config.objects.create() })),
    AVMNW_Config_Object_FindFirst: define(async (ObjectType: number) => ({
      value: await config.objects.findFirst(readObjectType(ObjectType)),
    })),
    AVMNW_Config_Object_FindNext: define(async (ObjectType: number) => ({
      value: await config.objects.findNext(readObjectType(ObjectType)),
    })),
    AVMNW_Config_Object_UseByText: define((ObjectType: number, TextAttribute: number, szTextValue: string) =>
      config.objects.useBy(readObjectType(ObjectType), TextAttribute, readText('szTextValue', szTextValue)),
    ),
    AVMNW_Config_Object_UseByNumber: define((ObjectType: number, NumberAttribute: number, nNumberValue: number) =>
      config.objects.useBy(readObjectType(ObjectType), NumberAttribute, readUnsigned('nNumberValue', nNumberValue)),
    ),
    AVMNW_Config_Object_Delete: define(() => config.objects.delete()),
    /** With AVMNW_ERROR_CONFIG, `value` is the offending attribute. */
    AVMNW_Config_Object_Unuse: define(async (bCommitChanges: BOOL): Promise<{ value?: number }> => {
      await config.objects.unuse(readBool('bCommitChanges', bCommitChanges));
      return {};
    }),

    AVMNW_Config_Attribute_GetText: define((Attribute: number, nMaxSize?: number) => {
      const text = config.objects.current.get(TEXT, Attribute);
      return readBuffer('nMaxSize', nMaxSize)(text);
    }),
    AVMNW_Config_Attribute_SetText: define((Attribute: number, szText: string | Unset) =>
      config.objects.current.set(TEXT, Attribute, szText),
    ),
    AVMNW_Config_Attribute_GetNumber: define((Attribute: number) => ({
      value: config.objects.current.get(NUMBER, Attribute),
    })),
    AVMNW_Config_Attribute_SetNumber: define((Attribute: number, nNumber: number | Unset) =>
      config.objects.current.set(NUMBER, Attribute, nNumber),
    ),
    AVMNW_Config_Attribute_GetBool: define((Attribute: number) => ({
      value: config.objects.current.get(BOOLEAN, Attribute),
    })),
    AVMNW_Config_Attribute_SetBool: define((Attribute: number, Bool: BOOL | Unset) =>
      config.objects.current.set(BOOLEAN, Attribute, Bool),
    ),
    AVMNW_Config_Attribute_GetIPRoute: define((Attribute: number) => ({
      value: config.objects.current.get(IP_ROUTE, Attribute),
    })),
    AVMNW_Config_Attribute_SetIPRoute: define((Attribute: number, pIPRoute: AVMNW_IPRoute | Unset) =>
      config.objects.current.set(IP_ROUTE, Attribute, pIPRoute),
    ),

    /** The input is any address of the pool to search, or 0 for all pools. */
    AVMNW_Config_FindUnusedStaticIPAddress: define(async (IPAddress: AVMNW_IP_ADDRESS = 0) => ({
      value: await config.objects.findUnusedAddress(readAddress('IPAddress', IPAddress)),
    })),
    AVMNW_Config_PutFilterRuleAfter: define(
      (ObjectType: number, FilterRuleObject: number, FilterRuleAfterObject: number) =>
        config.objects.putRuleAfter(
          readObjectType(ObjectType),
          readUnsigned('FilterRuleObject', FilterRuleObject),
          readUnsigned('FilterRuleAfterObject', FilterRuleAfterObject),
        ),
    ),

    // The specification calls these seven outdated.
    AVMNW_Config_Target_Create: define((szName: string) =>
      config.objects.createByKey('targets', { name: readText('szName', szName) }),
    ),
    AVMNW_Config_Target_Use: define((szName: string) =>
      config.objects.use(['targets', 'users'], readText('szName', szName)),
    ),
    AVMNW_Config_Target_FindFirst: define(async (nMaxSize?: number) =>
      readBuffer('nMaxSize', nMaxSize)(await config.objects.findTargetName('findFirst')),
    ),
    AVMNW_Config_Target_FindNext: define(async (nMaxSize?: number) =>
      readBuffer('nMaxSize', nMaxSize)(await config.objects.findTargetName('findNext')),
    ),
    AVMNW_Config_Controller_Create: define((CAPI20Controller: number) =>
      config.objects.createByKey('controllers', {
        number: readUnsigned('CAPI20Controller', CAPI20Controller),
        hostName: config.objects.database.hostName,
      }),
    ),
    AVMNW_Config_Controller_Use: define((CAPI20Controller: number) =>
      config.objects.use(['controllers'], readUnsigned('CAPI20Controller', CAPI20Controller)),
    ),
    AVMNW_Config_Product_Use: define(() => config.objects.use(['product'], { id: PRODUCT_ID })),

    AVMNW_Module_Start: define((eProductModules: number) => product.start(readModules(eProductModules))),
    AVMNW_Module_Stop: define((eProductModules: number) => product.stop(readModules(eProductModules))),
    AVMNW_Module_GetStatus: define(async (eProductModules: number, versionSize?: number, runInfoSize?: number) => {
      const [toVersion, toRunInfo] = [readBuffer('nVersionSize', versionSize), readBuffer('nRunInfoSize', runInfoSize)];
      const { version, runInfo } = await product.status(readModules(eProductModules));
      const { value: szVersion, size: nVersionSize } = toVersion(version);
      const { value: szRunInfo, size: nRunInfoSize } = toRunInfo(runInfo);
      return { value: { szVersion, nVersionSize, szRunInfo, nRunInfoSize } };
    }),

    /** Without `hWnd`, `value` is the semaphore. */
    AVMNW_PasswordProvider_Register: define(
      async (bRegister: BOOL, dwFlags: 0 = 0, hWnd?: HWND | null, msg?: unknown) => {
        if (dwFlags !== 0) throw illegal('dwFlags', '0');
        if (readBool('bRegister', bRegister)) return { value: await client.providePasswords(readWindow(hWnd, msg)) };
        await passwords.unregister();
        return {};
      },
    ),
    AVMNW_PasswordProvider_Callback: client.defineCallback(
      <Private>(pPrivate: Private, pCallbackFunction: AVMNW_PASSWORDCALLBACK<Private>) => {
        if (typeof pCallbackFunction !== 'function') throw illegal('pCallbackFunction', 'a function');
        return passwords.queries.answerNext((parameters) => pCallbackFunction(pPrivate, parameters));
      },
    ),

    AVMNW_Connection_Authenticate: define((szTargetName: string) =>
      client.reauthenticate(readText('szTargetName', szTargetName)),
    ),
    AVMNW_Connection_InvalidateSessionKey: define((szTargetName?: string | null) =>
      client.rekey(readText('szTargetName', szTargetName ?? '') || undefined),
    ),

    /** Without a subject it asks for Step 1 mode. `value` is the semaphore. */
    AVMNW_CryptProvider_Register: define(
      async (
        pCallbacks: CryptProviderCallbacks | Step1Callbacks,
        szDName_Issuer?: string | null,
        szDName_Subject?: string | null,
      ) => ({ value: await client.provideCrypt(pCallbacks, szDName_Issuer, szDName_Subject) }),
    ),
    AVMNW_CryptProvider_Callback: client.defineCallback((pPrivate?: unknown) => client.answerCryptQuery(pPrivate)),
    AVMNW_CryptProvider_Unregister: client.defineOutsideCallback(() => crypt.unregister()),

    /** `value` is the semaphore. */
    AVMNW_IPSecProvider_Register: define(async (bRegister: BOOL, dwFlags: 0 = 0) => {
      if (dwFlags !== 0) throw illegal('dwFlags', '0');
      if (readBool('bRegister', bRegister)) return { value: await client.provideIpsec() };
      await ipsec.unregister();
      return {};
    }),
    AVMNW_IPSecProvider_Callback: client.defineCallback(
      <Private>(pPrivate: Private, pCallbackFunction: AVMNW_IPSECCALLBACK<Private>) => {
        if (typeof pCallbackFunction !== 'function') throw illegal('pCallbackFunction', 'a function');
        return ipsec.queries.answerNext((parameters) => pCallbackFunction(pPrivate, parameters));
      },
    ),
  };
}
