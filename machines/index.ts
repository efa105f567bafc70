// `capitan/machines`: every statechart that the runtime runs, for tools that draw or explore them. Their contexts, inputs
// and events' data are the runtime's own business, so the types leave them out. docs/statecharts.md quotes the comments.

import type { AnyStateMachine } from 'xstate';
import { controllerMachine as controller } from './capi/controller.js';
import { listenMachine as listen } from './capi/listen.js';
import { ncciMachine as ncci } from './capi/ncci.js';
import { plciMachine as plci } from './capi/plci.js';
import { daemonMachine as strongSwan } from './ipsec/daemon.js';
import { tunnelMachine as tunnel } from './ipsec/tunnel.js';
import { adapterMachine as adapter } from './lines/adapter.js';
import { keeperMachine as keeper } from './lines/keeper.js';
import { callMachine as pppoe } from './lines/pppoe.js';
import { callMachine as sipCall } from './lines/sip-call.js';
import { registrationMachine as sipRegistration } from './lines/sip-registration.js';
import { authenticator } from './ppp/authentication/authenticator.js';
import { supplicant } from './ppp/authentication/supplicant.js';
import { automaton } from './ppp/automaton.js';
import { phases } from './ppp/phases.js';
import { sender } from './ppp/secure/courier.js';
import { certificateExchange, keyChange, keyExchange } from './ppp/secure/procedures.js';
import { providerMachine as provider } from './provider.js';
import { connectionMachine as connection } from './router/connection.js';
import { supervisorMachine as supervisor } from './supervisor.js';
import { x75Machine as x75 } from './x75/machine.js';

/** One controller, from detection to detachment. */
export const controllerMachine: AnyStateMachine = controller;
/** One application's listen on one controller. */
export const listenMachine: AnyStateMachine = listen;
/** One application's side of a physical connection. `P-0_1` is the standard's P-0.1. */
export const plciMachine: AnyStateMachine = plci;
/** One application's side of a logical connection. */
export const ncciMachine: AnyStateMachine = ncci;
/** Layer 2 of an X.75 call. */
export const x75Machine: AnyStateMachine = x75;
/** One SIP call, placed or taken. */
export const sipCallMachine: AnyStateMachine = sipCall;
/** A SIP controller's binding at its registrar. */
export const sipRegistrationMachine: AnyStateMachine = sipRegistration;
/** A USB or serial adapter, with its one call. */
export const adapterMachine: AnyStateMachine = adapter;
/** One PPPoE session, on the host's side or the concentrator's. */
export const pppoeMachine: AnyStateMachine = pppoe;
/** Keeps a `pppoe` or `remote` controller up while its interface or server is there. */
export const keeperMachine: AnyStateMachine = keeper;
/** A logical PPP connection, across its calls. */
export const connectionMachine: AnyStateMachine = connection;
/** The phases of one PPP link. */
export const linkMachine: AnyStateMachine = phases;
/** RFC 1661's option negotiation, which LCP, IPCP, IPv6CP, IPXCP, CCP and ECP each run. */
export const automatonMachine: AnyStateMachine = automaton;
/** The side that demands a login. */
export const authenticatorMachine: AnyStateMachine = authenticator;
/** The side that logs in. */
export const supplicantMachine: AnyStateMachine = supplicant;
/** The exchange of certificates on a secure link. */
export const certificateExchangeMachine: AnyStateMachine = certificateExchange;
/** The first keys of a secure bundle. */
export const keyExchangeMachine: AnyStateMachine = keyExchange;
/** A later change of key. */
export const keyChangeMachine: AnyStateMachine = keyChange;
/** Delivers those procedures' messages, fragment by fragment. */
export const courierMachine: AnyStateMachine = sender;
/** The connection to strongSwan's daemon. */
export const strongSwanMachine: AnyStateMachine = strongSwan;
/** When to dial one IPsec peer. */
export const tunnelMachine: AnyStateMachine = tunnel;
/** One thread's connection to a password, crypt or IPsec provider. */
export const providerMachine: AnyStateMachine = provider;
/** Restarts a worker or a controller. */
export const supervisorMachine: AnyStateMachine = supervisor;
