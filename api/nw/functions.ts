// Each function checks its parameters and hands the work on.
import { PRODUCT_ID } from '../../config/store/store.js';
import type { NwApi } from './api.js';
import { Client, type NwOptions } from './client.js';
import { readObjectType } from './config/objects.js';
import { BOOLEAN, IP_ROUTE, NUMBER, readAddress, TEXT } from './config/values.js';
import { reauthenticate, rekey } from './connections.js';
import { illegal, readBool, readBuffer, readText, readUnsigned, resultOf } from './convention.js';
import { readModules } from './product.js';
import { readWindow } from './providers/password.js';

/**
 * One client: what the specification calls a process. Its calls run in order, awaited or not, and never reject.
 * @example
 * const nw = createNwApi({ stateDir });
 * await nw.AVMNW_Register();
 * const { result, value } = await nw.AVMNW_Module_GetStatus(eProductModulesAll);
 */
export function createNwApi(options: NwOptions = {}): NwApi {
  const client = new Client(options);
  const { configuration: config, product, roles } = client;
  const define = client.define.bind(client);
  return {
    AVMNW_Register: (pReserved) => client.register(pReserved),
    AVMNW_Unregister: roles.outsideCallback(define(() => client.unregister())),

    AVMNW_Config_Open: define(() => config.open()),
    AVMNW_Config_Close: define(() => config.close()),
    AVMNW_Config_Lock: define((bLock) => config.setFlags({ locked: readBool('bLock', bLock) })),
    AVMNW_Config_Lock_MPRI: define((bLock) => config.setFlags({ routerLocked: readBool('bLock', bLock) })),
    AVMNW_Config_EnableAccessServer: define((bEnable) =>
      config.setFlags({ accessServerEnabled: readBool('bEnable', bEnable) }),
    ),

    AVMNW_Config_Object_UseNew: define((type) => config.objects.useNew(readObjectType(type))),
    AVMNW_Config_Object_Create: define(async () => ({ value: await config.objects.create() })),
    AVMNW_Config_Object_FindFirst: define(async (type) => ({
      value: await config.objects.findFirst(readObjectType(type)),
    })),
    AVMNW_Config_Object_FindNext: define(async (type) => ({
      value: await config.objects.findNext(readObjectType(type)),
    })),
    AVMNW_Config_Object_UseByText: define((type, attribute, text) =>
      config.objects.useBy(readObjectType(type), attribute, readText('szTextValue', text)),
    ),
    AVMNW_Config_Object_UseByNumber: define((type, attribute, number) =>
      config.objects.useBy(readObjectType(type), attribute, readUnsigned('nNumberValue', number)),
    ),
    AVMNW_Config_Object_Delete: define(() => config.objects.delete()),
    AVMNW_Config_Object_Unuse: define(async (bCommitChanges) => {
      await config.objects.unuse(readBool('bCommitChanges', bCommitChanges));
      return {};
    }),

    AVMNW_Config_Attribute_GetText: define((attribute, maxSize) => {
      const text = config.objects.current.get(TEXT, attribute);
      return readBuffer('nMaxSize', maxSize)(text);
    }),
    AVMNW_Config_Attribute_SetText: define((attribute, text) => config.objects.current.set(TEXT, attribute, text)),
    AVMNW_Config_Attribute_GetNumber: define((attribute) => ({ value: config.objects.current.get(NUMBER, attribute) })),
    AVMNW_Config_Attribute_SetNumber: define((attribute, number) =>
      config.objects.current.set(NUMBER, attribute, number),
    ),
    AVMNW_Config_Attribute_GetBool: define((attribute) => ({ value: config.objects.current.get(BOOLEAN, attribute) })),
    AVMNW_Config_Attribute_SetBool: define((attribute, bool) => config.objects.current.set(BOOLEAN, attribute, bool)),
    AVMNW_Config_Attribute_GetIPRoute: define((attribute) => ({
      value: config.objects.current.get(IP_ROUTE, attribute),
    })),
    AVMNW_Config_Attribute_SetIPRoute: define((attribute, route) =>
      config.objects.current.set(IP_ROUTE, attribute, route),
    ),

    AVMNW_Config_FindUnusedStaticIPAddress: define(async (address = 0) => ({
      value: await config.objects.findUnusedAddress(readAddress('IPAddress', address)),
    })),
    AVMNW_Config_PutFilterRuleAfter: define((type, rule, after) =>
      config.objects.putRuleAfter(
        readObjectType(type),
        readUnsigned('FilterRuleObject', rule),
        readUnsigned('FilterRuleAfterObject', after),
      ),
    ),

    AVMNW_Config_Target_Create: define((name) =>
      config.objects.createByKey('targets', { name: readText('szName', name) }),
    ),
    AVMNW_Config_Target_Use: define((name) => config.objects.use(['targets', 'users'], readText('szName', name))),
    AVMNW_Config_Target_FindFirst: define(async (maxSize) =>
      readBuffer('nMaxSize', maxSize)(await config.objects.findTargetName('findFirst')),
    ),
    AVMNW_Config_Target_FindNext: define(async (maxSize) =>
      readBuffer('nMaxSize', maxSize)(await config.objects.findTargetName('findNext')),
    ),
    AVMNW_Config_Controller_Create: define((number) =>
      config.objects.createByKey('controllers', {
        number: readUnsigned('CAPI20Controller', number),
        hostName: config.objects.database.hostName,
      }),
    ),
    AVMNW_Config_Controller_Use: define((number) =>
      config.objects.use(['controllers'], readUnsigned('CAPI20Controller', number)),
    ),
    AVMNW_Config_Product_Use: define(() => config.objects.use(['product'], { id: PRODUCT_ID })),

    AVMNW_Module_Start: define((modules) => product.start(readModules(modules))),
    AVMNW_Module_Stop: define((modules) => product.stop(readModules(modules))),
    AVMNW_Module_GetStatus: define(async (modules, versionSize, runInfoSize) => {
      const [toVersion, toRunInfo] = [readBuffer('nVersionSize', versionSize), readBuffer('nRunInfoSize', runInfoSize)];
      const { version, runInfo } = await product.status(readModules(modules));
      const { value: szVersion, size: nVersionSize } = toVersion(version);
      const { value: szRunInfo, size: nRunInfoSize } = toRunInfo(runInfo);
      return { value: { szVersion, nVersionSize, szRunInfo, nRunInfoSize } };
    }),

    AVMNW_Connection_Authenticate: define((name) => reauthenticate(client, readText('szTargetName', name))),
    AVMNW_Connection_InvalidateSessionKey: define((name) =>
      rekey(client, readText('szTargetName', name ?? '') || undefined),
    ),

    AVMNW_PasswordProvider_Register: define(async (bRegister, dwFlags, hWnd, msg) => {
      if (isRegistering(bRegister, dwFlags)) return { value: await roles.providePasswords(readWindow(hWnd, msg)) };
      await roles.passwords.unregister();
      return {};
    }),
    AVMNW_CryptProvider_Register: define(async (callbacks, issuer, subject) => ({
      value: await roles.provideCrypt(callbacks, issuer, subject),
    })),
    AVMNW_CryptProvider_Unregister: roles.outsideCallback(define(() => roles.crypt.unregister())),
    AVMNW_IPSecProvider_Register: define(async (bRegister, dwFlags) => {
      if (isRegistering(bRegister, dwFlags)) return { value: await roles.provideIpsec() };
      await roles.ipsec.unregister();
      return {};
    }),

    // These take no turn: a login must not wait for a slow store, or for the start of the product that asks.
    AVMNW_PasswordProvider_Callback: (pPrivate, callback) =>
      resultOf(() => roles.passwords.answerNext(() => bind(callback, pPrivate))),
    AVMNW_CryptProvider_Callback: (pPrivate) => resultOf(() => roles.answerCryptQuery(pPrivate)),
    AVMNW_IPSecProvider_Callback: (pPrivate, callback) =>
      resultOf(() => roles.ipsec.answerNext(() => bind(callback, pPrivate))),
  };
}

function isRegistering(bRegister: unknown, dwFlags: unknown = 0): boolean {
  if (dwFlags !== 0) throw illegal('dwFlags', '0');
  return readBool('bRegister', bRegister);
}

function bind<Private, Query>(
  callback: (pPrivate: Private, query: Query) => unknown,
  pPrivate: Private,
): (query: Query) => unknown {
  if (typeof callback !== 'function') throw illegal('pCallbackFunction', 'a function');
  return (query) => callback(pPrivate, query);
}
