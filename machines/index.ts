// `capitan/machines`: every statechart that the runtime runs, for tools that draw or explore them.

export { controllerMachine } from './capi/controller.js';
export { listenMachine } from './capi/listen.js';
export { ncciMachine } from './capi/ncci.js';
export { plciMachine } from './capi/plci.js';
export { daemonMachine as strongSwanMachine } from './ipsec/daemon.js';
export { tunnelMachine } from './ipsec/tunnel.js';
export { adapterMachine } from './lines/adapter.js';
export { keeperMachine } from './lines/keeper.js';
export { callMachine as pppoeMachine } from './lines/pppoe.js';
export { callMachine as sipCallMachine } from './lines/sip-call.js';
export { registrationMachine as sipRegistrationMachine } from './lines/sip-registration.js';
export { authenticator as authenticatorMachine } from './ppp/authentication/authenticator.js';
export { supplicant as supplicantMachine } from './ppp/authentication/supplicant.js';
export { automaton as automatonMachine } from './ppp/automaton.js';
export { phases as linkMachine } from './ppp/phases.js';
export { sender as courierMachine } from './ppp/secure/courier.js';
export {
  certificateExchange as certificateExchangeMachine,
  keyChange as keyChangeMachine,
  keyExchange as keyExchangeMachine,
} from './ppp/secure/procedures.js';
export { providerMachine } from './provider.js';
export { connectionMachine } from './router/connection.js';
export { supervisorMachine } from './supervisor.js';
export { x75Machine } from './x75/machine.js';
